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
    helm.sh/hook-delete-policy: before-hook-creation
    {{- with .Values.podAnnotations }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  restartPolicy: Never
  {{- include "oauth-proxy.pod" . | nindent 2 }}
  containers:
    - name: check
      args: [check]
      {{- include "oauth-proxy.container" . | nindent 6 }}
