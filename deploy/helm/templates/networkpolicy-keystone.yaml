{{- if .Values.networkPolicy.keystone.enabled -}}
{{- $policy := .Values.networkPolicy.keystone -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "oauth-proxy.fullname" . }}-keystone
  namespace: {{ $policy.namespace | default .Release.Namespace | quote }}
  labels:
    {{- include "oauth-proxy.labels" (list . "proxy") | nindent 4 }}
spec:
  podSelector:
    matchLabels:
      {{- toYaml $policy.podLabels | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - from:
        {{- include "oauth-proxy.peers" . | trim | nindent 8 }}
        {{- with $policy.alsoFrom }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
