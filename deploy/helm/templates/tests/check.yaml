{{- include "oauth-proxy.validate" . -}}
apiVersion: v1
kind: Pod
metadata:
  name: {{ include "oauth-proxy.fullname" . }}-check
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- merge (include "oauth-proxy.labels" (list . "check") | fromYaml) .Values.podLabels | toYaml | nindent 4 }}
  annotations:
    helm.sh/hook: test
    {{- /* Before 4.1, Helm would delete the pod first, and "helm test --logs" would then fail. */}}
    helm.sh/hook-delete-policy: before-hook-creation
      {{- if semverCompare ">=4.1.0-0" .Capabilities.HelmVersion.Version }},hook-succeeded,hook-failed{{ end }}
    {{- include "oauth-proxy.podAnnotations" . | nindent 4 }}
spec:
  restartPolicy: Never
  {{- include "oauth-proxy.pod" . | nindent 2 }}
  containers:
    - name: check
      args: [check]
      {{- include "oauth-proxy.container" . | nindent 6 }}
