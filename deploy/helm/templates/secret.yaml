{{- if include "oauth-proxy.secrets" . -}}
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "oauth-proxy.fullname" . }}-values
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "oauth-proxy.labels" (list . "proxy") | nindent 4 }}
type: Opaque
data:
  {{- include "oauth-proxy.secrets" . | trim | nindent 2 }}
{{- end }}
