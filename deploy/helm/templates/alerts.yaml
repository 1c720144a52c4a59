{{- if .Values.alerts.enabled -}}
{{- $target := printf `namespace="%s",job="%s-metrics"` .Release.Namespace (include "oauth-proxy.fullname" .) -}}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "oauth-proxy.fullname" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "oauth-proxy.labels" (list . "metrics") | nindent 4 }}
    {{- with .Values.alerts.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  {{- .Files.Get "files/alerts.yaml" | replace `job="oauth-proxy"` $target | trim | nindent 2 }}
{{- end }}
