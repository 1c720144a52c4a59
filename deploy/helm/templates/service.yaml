apiVersion: v1
kind: Service
metadata:
  name: {{ include "oauth-proxy.fullname" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "oauth-proxy.labels" (list . "proxy") | nindent 4 }}
  {{- with .Values.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "oauth-proxy.selector" (list . "proxy") | nindent 4 }}
  ports:
    - name: {{ include "oauth-proxy.scheme" . }}
      appProtocol: {{ include "oauth-proxy.scheme" . }}
      port: {{ .Values.service.port }}
      targetPort: public
