{{- include "oauth-proxy.validate" . -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "oauth-proxy.fullname" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "oauth-proxy.labels" (list . "proxy") | nindent 4 }}
  {{- $replicas := include "oauth-proxy.replicas" . }}
  {{- if and $replicas .Values.autoscaling.enabled }}
  annotations:
    oauth-proxy/repeats-replicas: "true"
  {{- end }}
spec:
  {{- with $replicas }}
  replicas: {{ . }}
  {{- end }}
  strategy:
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 1
  minReadySeconds: 5
  selector:
    matchLabels:
      {{- include "oauth-proxy.selector" (list . "proxy") | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "oauth-proxy.labels" (list . "proxy") | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      annotations:
        {{- include "oauth-proxy.podAnnotations" . | nindent 8 }}
    spec:
      {{- include "oauth-proxy.pod" . | nindent 6 }}
      terminationGracePeriodSeconds: {{ include "oauth-proxy.gracePeriod" . }}
      {{- with .Values.affinity }}
      affinity:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      topologySpreadConstraints:
        {{- with .Values.topologySpreadConstraints }}
        {{- toYaml . | nindent 8 }}
        {{- else }}
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          matchLabelKeys: [pod-template-hash]
          labelSelector:
            matchLabels:
              {{- include "oauth-proxy.selector" (list . "proxy") | nindent 14 }}
        {{- end }}
      containers:
        - name: oauth-proxy
          args: [serve]
          {{- include "oauth-proxy.container" . | nindent 10 }}
          ports:
            - name: public
              containerPort: {{ include "oauth-proxy.port" .Values.config.listen }}
            - name: admin
              containerPort: {{ include "oauth-proxy.port" .Values.config.admin_listen }}
          startupProbe:
            httpGet: {path: /healthz, port: admin}
            periodSeconds: 1
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
