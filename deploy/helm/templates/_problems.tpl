{{/* What the schema cannot say: one sentence a line for each thing wrong with the values. None quotes a secret. */}}
{{- define "oauth-proxy.problems" -}}
{{- $config := .Values.config -}}
{{- $keystoneURL := dig "keystone" "url" "" $config -}}
{{- $redisURL := dig "redis" "url" "" $config -}}

{{- if not $keystoneURL }}
Set config.keystone.url to Keystone's own Service, such as http://keystone-api:5000.
{{- end }}
{{- if regexMatch "://[^/ ]*@|[?#]" (printf "%s %s" $keystoneURL (join " " $config.public_urls)) }}
Remove the login or query from config.keystone.url and config.public_urls.
{{- end }}

{{- if and .Values.trialRedis.enabled $redisURL }}
Set either config.redis.url or trialRedis.enabled, not both.
{{- else if not (or .Values.trialRedis.enabled $redisURL) }}
Set config.redis.url, such as redis://redis:6379/0, or set trialRedis.enabled=true for a trial.
{{- else if and $redisURL (not (regexMatch `^rediss?://([^/?#]*@)?[^/?#@]+(/\d*)?$` (trim $redisURL))) }}
Write config.redis.url as redis://host:port/database or rediss://host:port/database, and put its password into the Secret as redis-password.
{{- end }}
{{- if and .Values.trialRedis.enabled (dig "redis" "password_file" "" $config) }}
Put the trial Redis's password into the Secret as redis-password, and remove config.redis.password_file.
{{- end }}
{{- if .Values.trialRedis.enabled }}
{{- with lookup "apps/v1" "StatefulSet" .Release.Namespace (printf "%s-redis" (include "oauth-proxy.fullname" .)) }}
{{- $claim := (first .spec.volumeClaimTemplates).spec }}
{{- if ne (include "oauth-proxy.bytes" $claim.resources.requests.storage) (include "oauth-proxy.bytes" $.Values.trialRedis.size) }}
Set trialRedis.size back to {{ $claim.resources.requests.storage }}: it cannot change after the install. To grow the volume, edit the PersistentVolumeClaim data-{{ .metadata.name }}-0.
{{- end }}
{{- if ne ($claim.storageClassName | default "") ($.Values.trialRedis.storageClassName | default "") }}
Set trialRedis.storageClassName back to {{ $claim.storageClassName | default "" | quote }}: it cannot change after the install.
{{- end }}
{{- end }}
{{- end }}

{{- range list
  (list "keystone.password" (dig "keystone" "password" "" $config) (dig "keystone" "password_file" "" $config) "keystone-password" "the service user's password")
  (list "encryption_keys" $config.encryption_keys $config.encryption_keys_file "encryption-keys" "a key from \"oauth-proxy keygen\"")
}}
{{- $setting := index . 0 }}{{ $value := index . 1 }}{{ $file := index . 2 }}
{{- if not (or $value $file $.Values.existingSecret) }}
Set existingSecret to a Secret whose {{ index . 3 }} holds {{ index . 4 }}, or set config.{{ $setting }}.
{{- else if and $value $file }}
Set either config.{{ $setting }} or config.{{ $setting }}_file, not both.
{{- else if and $value $.Values.existingSecret }}
Set either config.{{ $setting }} or existingSecret, not both.
{{- end }}
{{- end }}

{{- range $section, $login := dict "redis" $config.redis "redis.sentinel" (dig "redis" "sentinel" dict $config) }}
{{- if and $login $login.password $login.password_file }}
Set either config.{{ $section }}.password or config.{{ $section }}.password_file, not both.
{{- end }}
{{- end }}

{{- range $section, $settings := pick $config "http" "keystone" "redis" "oauth" }}
{{- range $key, $value := $settings }}
{{- if and (regexMatch "(timeout|delay|ttl|skew|reuse|sweep)$" $key) $value (not (kindIs "string" $value)) }}
Give config.{{ $section }}.{{ $key }} a unit, such as 30s, 10m or 24h.
{{- end }}
{{- end }}
{{- end }}

{{- range $setting, $example := dict "listen" ":5001" "admin_listen" ":9090" }}
{{- if not (regexMatch `^(0\.0\.0\.0|\[::\])?:[1-9]\d*$` (get $config $setting | toString)) }}
Set config.{{ $setting }} to a port on every address, such as "{{ $example }}", so that it can be reached from outside the pod.
{{- end }}
{{- end }}
{{- if and .Values.tls.secretName (dig "tls" "cert_file" "" $config) }}
Set either tls.secretName or config.tls, not both.
{{- end }}

{{- if .Values.ingress.enabled }}
{{- if not .Values.ingress.hosts }}
Set ingress.hosts to the names by which clients know Keystone.
{{- end }}
{{- if and .Values.ingress.tls (not (or $config.public_urls $config.trusted_proxies)) }}
Set config.public_urls to the https:// URLs of the Ingress, because clients sign the URL that they use.
{{- end }}
{{- end }}
{{- if and .Values.httpRoute.enabled (not .Values.httpRoute.parentRefs) }}
Set httpRoute.parentRefs to the Gateway that the route attaches to.
{{- end }}

{{- with .Values.autoscaling }}
{{- if and .enabled (gt (int .minReplicas) (int .maxReplicas)) }}
Set autoscaling.maxReplicas to at least autoscaling.minReplicas.
{{- end }}
{{- end }}
{{- if and .Values.alerts.enabled (not .Values.serviceMonitor.enabled) }}
Set serviceMonitor.enabled=true, because the alerts read what it collects.
{{- end }}
{{- with .Values.networkPolicy }}
{{- if and .proxy.enabled $.Values.serviceMonitor.enabled (not .proxy.metricsFrom) }}
Set networkPolicy.proxy.metricsFrom to Prometheus's pods, which the policy would otherwise shut out.
{{- end }}
{{- if and .keystone.enabled (not .keystone.podLabels) }}
Set networkPolicy.keystone.podLabels to the labels of Keystone's API pods; without them the policy would close the whole namespace.
{{- end }}
{{- end }}
{{- end -}}

{{/* Ends the render if there are problems. Each template that reads .Values.config starts with it. */}}
{{- define "oauth-proxy.validate" -}}
{{- with include "oauth-proxy.problems" . }}{{ fail . }}{{ end -}}
{{- end -}}
