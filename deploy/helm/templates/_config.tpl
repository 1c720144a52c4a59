{{/* The data of the chart's own Secret, as YAML: whatever in .Values.config is secret. */}}
{{- define "oauth-proxy.secrets" -}}
{{- $config := .Values.config -}}
{{- $url := dig "redis" "url" "" $config -}}
{{- $all := dict
  "keystone-password" (dig "keystone" "password" "" $config)
  "encryption-keys" (join "\n" $config.encryption_keys)
  "redis-url" (ternary $url "" (contains "@" $url))
  "redis-password" (dig "redis" "password" "" $config)
  "redis-sentinel-password" (dig "redis" "sentinel" "password" "" $config)
-}}
{{- range $key, $value := $all }}
{{- if $value }}
{{ $key }}: {{ $value | b64enc | quote }}
{{- end }}
{{- end }}
{{- end -}}

{{/* The proxy's file: .Values.config without its secrets, and with the chart's paths. */}}
{{- define "oauth-proxy.config" -}}
{{- $config := omit (deepCopy .Values.config) "encryption_keys" -}}
{{- $redis := $config.redis | default dict -}}
{{- $_ := unset $config.keystone "password" -}}
{{- $_ = unset $redis "password" -}}
{{- $_ = unset ($redis.sentinel | default dict) "password" -}}
{{- if .Values.trialRedis.enabled -}}
  {{- $_ = set $redis "url" (printf "redis://%s-redis:6379/0" (include "oauth-proxy.fullname" .)) -}}
{{- else if contains "@" ($redis.url | default "") -}}
  {{- $_ = unset $redis "url" -}}
{{- end -}}
{{- $_ = set $config "redis" $redis -}}
{{- $_ = set $config.keystone "password_file" ($config.keystone.password_file | default "/etc/oauth-proxy/secret/keystone-password") -}}
{{- $_ = set $config "encryption_keys_file" ($config.encryption_keys_file | default "/etc/oauth-proxy/secret/encryption-keys") -}}
{{- if .Values.tls.secretName -}}
  {{- $_ = set $config "tls" (dict "cert_file" "/etc/oauth-proxy/tls/tls.crt" "key_file" "/etc/oauth-proxy/tls/tls.key") -}}
{{- end -}}
{{- toYaml $config -}}
{{- end -}}

{{- define "oauth-proxy.scheme" -}}
{{- if or .Values.tls.secretName (dig "tls" "cert_file" "" .Values.config) }}https{{ else }}http{{ end -}}
{{- end -}}

{{/* The port of an address. */}}
{{- define "oauth-proxy.port" -}}
{{- splitList ":" . | last | atoi -}}
{{- end -}}

{{/* The seconds that a pod has to stop: the proxy's whole drain, and five more. */}}
{{- define "oauth-proxy.gracePeriod" -}}
{{- $start := toDate "2006-01-02" "2000-01-01" -}}
{{- $end := $start
  | mustDateModify (dig "http" "shutdown_delay" "5s" .Values.config | toString)
  | mustDateModify (dig "http" "shutdown_timeout" "30s" .Values.config | toString)
  | mustDateModify "5s"
-}}
{{- sub (unixEpoch $end) (unixEpoch $start) -}}
{{- end -}}

{{/* The Service's address, as config.public_urls spells it if it is listed there. */}}
{{- define "oauth-proxy.address" -}}
{{- $scheme := include "oauth-proxy.scheme" . -}}
{{- $name := include "oauth-proxy.fullname" . -}}
{{- $port := printf ":%v" .Values.service.port -}}
{{- $optional := ternary "?" "" (has (print $scheme $port) (list "http:80" "https:443")) -}}
{{- $spellings := printf `^%s://%s(\.%s(\.svc(\.[^:/]+)?)?)?(%s)%s(/v3)?/?$` $scheme $name .Release.Namespace $port $optional -}}
{{- $address := printf "%s://%s.%s.svc.cluster.local%s" $scheme $name .Release.Namespace $port -}}
{{- range regexSplit `[,\s]+` (join "," .Values.config.public_urls) -1 | reverse -}}
  {{- if regexMatch $spellings . }}{{ $address = trimSuffix "/" . | trimSuffix "/v3" }}{{ end -}}
{{- end -}}
{{- $address -}}
{{- end -}}
