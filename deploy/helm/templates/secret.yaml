{{- if include "oauth-proxy.secrets" . -}}
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "oauth-proxy.secretName" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "oauth-proxy.labels" (list . "proxy") | nindent 4 }}
  annotations:
    # Helm would delete it at the start of the next upgrade, while this revision's pods still need it.
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Prune=false
type: Opaque
immutable: true
data:
  {{- include "oauth-proxy.secrets" . | trim | nindent 2 }}
{{- end }}
