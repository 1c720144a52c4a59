{{- if .Values.networkPolicy.proxy.enabled -}}
{{- $policy := .Values.networkPolicy.proxy -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "oauth-proxy.fullname" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "oauth-proxy.labels" (list . "proxy") | nindent 4 }}
spec:
  # The pods that run "check" are under the same policy, so that they find a missing egress rule.
  podSelector:
    matchLabels:
      {{- omit (include "oauth-proxy.selector" (list . "proxy") | fromYaml) "app.kubernetes.io/component" | toYaml | nindent 6 }}
    matchExpressions:
      - {key: app.kubernetes.io/component, operator: In, values: [proxy, check]}
  policyTypes: [Ingress{{ if $policy.egress }}, Egress{{ end }}]
  ingress:
    - ports:
        - port: {{ include "oauth-proxy.port" .Values.config.listen }}
      {{- with $policy.from }}
      from:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    {{- with $policy.metricsFrom }}
    - ports:
        - port: {{ include "oauth-proxy.port" $.Values.config.admin_listen }}
      from:
        {{- toYaml . | nindent 8 }}
    {{- end }}
  {{- with $policy.egress }}
  egress:
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}
