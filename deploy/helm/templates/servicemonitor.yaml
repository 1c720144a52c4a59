{{- if .Values.serviceMonitor.enabled -}}
# A Service of its own, so that a load balancer on the public one never exposes the admin port.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "oauth-proxy.fullname" . }}-metrics
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "oauth-proxy.labels" (list . "metrics") | nindent 4 }}
spec:
  clusterIP: None
  selector:
    {{- include "oauth-proxy.selector" (list . "proxy") | nindent 4 }}
  ports:
    - name: admin
      port: {{ include "oauth-proxy.port" .Values.config.admin_listen }}
      targetPort: admin
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "oauth-proxy.fullname" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "oauth-proxy.labels" (list . "metrics") | nindent 4 }}
    {{- with .Values.serviceMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "oauth-proxy.selector" (list . "metrics") | nindent 6 }}
  endpoints:
    - port: admin
      path: /metrics
      interval: {{ .Values.serviceMonitor.interval }}
{{- end }}
