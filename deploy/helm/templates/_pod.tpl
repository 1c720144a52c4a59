{{/*
The proxy's file travels in an annotation of the pod, and not in a ConfigMap. Each ReplicaSet thus
holds its own settings, and no later upgrade or rollback can change or delete them.
*/}}
{{- define "oauth-proxy.podAnnotations" -}}
{{- merge (dict "oauth-proxy/config" (printf "%s\n" (include "oauth-proxy.config" .))) .Values.podAnnotations | toYaml -}}
{{- end -}}

{{/* What the proxy's pods share with the pods that run "check", so that a check sees what they see. */}}
{{- define "oauth-proxy.pod" -}}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext:
  {{- toYaml .Values.podSecurityContext | nindent 2 }}
{{- range $field := list "imagePullSecrets" "nodeSelector" "tolerations" "priorityClassName" }}
{{- with get $.Values $field }}
{{ dict $field . | toYaml }}
{{- end }}
{{- end }}
volumes:
  - name: config
    downwardAPI:
      items:
        - path: config.yaml
          fieldRef:
            fieldPath: metadata.annotations['oauth-proxy/config']
  {{- with include "oauth-proxy.secretItems" . }}
  - name: secret
    secret:
      secretName: {{ $.Values.existingSecret | default (include "oauth-proxy.secretName" $) | quote }}
      items:
        {{- trim . | nindent 8 }}
  {{- end }}
  {{- with .Values.tls.secretName }}
  - name: tls
    secret:
      secretName: {{ quote . }}
  {{- end }}
  {{- with .Values.extraVolumes }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end -}}

{{/* The keys to mount: those for which .Values.config names no file of its own. */}}
{{- define "oauth-proxy.secretItems" -}}
{{- if not .Values.config.keystone.password_file }}
- {key: keystone-password, path: keystone-password}
{{- end }}
{{- if not .Values.config.encryption_keys_file }}
- {key: encryption-keys, path: encryption-keys}
{{- end }}
{{- end -}}

{{/*
An entry of env from the chart's Secret, or else from existingSecret if that has the key.
A variable and not a file, because only a variable can be optional. Takes (list $ NAME KEY).
*/}}
{{- define "oauth-proxy.secretVariable" -}}
{{- $ := first . -}}
{{- $own := hasKey (include "oauth-proxy.secrets" $ | fromYaml) (last .) -}}
{{- if or $own $.Values.existingSecret }}
- name: {{ index . 1 }}
  valueFrom:
    secretKeyRef:
      name: {{ ternary (include "oauth-proxy.secretName" $) $.Values.existingSecret $own | quote }}
      key: {{ last . }}
      optional: {{ not $own }}
{{- end }}
{{- end -}}

{{/* If .runningRedis is set to the trial Redis's StatefulSet, the container gets the password that this Redis has now. */}}
{{- define "oauth-proxy.container" -}}
{{- $image := .Values.image -}}
{{- if $image.digest -}}
image: {{ printf "%s@%s" $image.repository $image.digest | quote }}
{{- else -}}
image: {{ printf "%s:%v" $image.repository ($image.tag | default .Chart.AppVersion) | quote }}
{{- end }}
imagePullPolicy: {{ $image.pullPolicy }}
securityContext:
  {{- toYaml .Values.securityContext | nindent 2 }}
resources:
  {{- toYaml .Values.resources | nindent 2 }}
terminationMessagePolicy: FallbackToLogsOnError
env:
  - name: OAUTH_PROXY_CONFIG
    value: /etc/oauth-proxy/config/config.yaml
  {{- with include "oauth-proxy.goMemoryLimit" . }}
  - name: GOMEMLIMIT
    value: {{ . }}
  {{- end }}
  {{- $keys := list }}
  {{- if .runningRedis }}
  {{- range (first .runningRedis.spec.template.spec.containers).env }}
  {{- if eq .name "REDIS_PASSWORD" }}
  {{- list (merge (dict "name" "OAUTH_PROXY_REDIS_PASSWORD") .) | toYaml | nindent 2 }}
  {{- end }}
  {{- end }}
  {{- else }}{{ $keys = append $keys "redis-password" }}{{ end }}
  {{- if contains "@" (dig "redis" "url" "" .Values.config) }}{{ $keys = append $keys "redis-url" }}{{ end }}
  {{- if eq (dig "redis" "mode" "" .Values.config) "sentinel" }}{{ $keys = append $keys "redis-sentinel-password" }}{{ end }}
  {{- range $keys }}
  {{- with include "oauth-proxy.secretVariable" (list $ (printf "OAUTH_PROXY_%s" (upper . | replace "-" "_")) .) }}
  {{- trim . | nindent 2 }}
  {{- end }}
  {{- end }}
  {{- with .Values.extraEnv }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
volumeMounts:
  - {name: config, mountPath: /etc/oauth-proxy/config, readOnly: true}
  {{- if include "oauth-proxy.secretItems" . }}
  - {name: secret, mountPath: /etc/oauth-proxy/secret, readOnly: true}
  {{- end }}
  {{- if .Values.tls.secretName }}
  - {name: tls, mountPath: /etc/oauth-proxy/tls, readOnly: true}
  {{- end }}
  {{- with .Values.extraVolumeMounts }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end -}}
