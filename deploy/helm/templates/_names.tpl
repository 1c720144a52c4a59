{{/* Short enough for every suffix, including the one that a StatefulSet's revision adds. */}}
{{- define "oauth-proxy.fullname" -}}
{{- $name := ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) (contains .Chart.Name .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | trunc 46 | trimSuffix "-" -}}
{{- end -}}

{{/* The Secret made from the values. Other contents get another name. The upgrade check brings its own. */}}
{{- define "oauth-proxy.secretName" -}}
{{- .secretName | default (printf "%s-values-%s" (include "oauth-proxy.fullname" .) (include "oauth-proxy.secrets" . | sha256sum | trunc 8)) -}}
{{- end -}}

{{/* The labels that select one component's pods. Takes (list $ COMPONENT). */}}
{{- define "oauth-proxy.selector" -}}
app.kubernetes.io/name: {{ (first .).Chart.Name }}
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end -}}

{{/* Takes (list $ COMPONENT). */}}
{{- define "oauth-proxy.labels" -}}
{{- $ := first . -}}
{{ include "oauth-proxy.selector" . }}
app.kubernetes.io/version: {{ $.Chart.AppVersion | replace "+" "_" | quote }}
app.kubernetes.io/managed-by: {{ $.Release.Service }}
helm.sh/chart: {{ printf "%s-%s" $.Chart.Name $.Chart.Version | replace "+" "_" | quote }}
{{- end -}}

{{/* A NetworkPolicy's peers: the proxy, and the pods that run "check". */}}
{{- define "oauth-proxy.peers" -}}
{{- range list "proxy" "check" }}
- namespaceSelector:
    matchLabels:
      kubernetes.io/metadata.name: {{ $.Release.Namespace | quote }}
  podSelector:
    matchLabels:
      {{- include "oauth-proxy.selector" (list $ .) | nindent 6 }}
{{- end }}
{{- end -}}
