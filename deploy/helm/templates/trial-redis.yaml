{{- if .Values.trialRedis.enabled -}}
{{- $redis := .Values.trialRedis -}}
apiVersion: v1
kind: Service
metadata:
  name: {{ include "oauth-proxy.fullname" . }}-redis
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "oauth-proxy.labels" (list . "redis") | nindent 4 }}
spec:
  selector:
    {{- include "oauth-proxy.selector" (list . "redis") | nindent 4 }}
  ports:
    - {name: redis, port: 6379, targetPort: redis}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "oauth-proxy.fullname" . }}-redis
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "oauth-proxy.labels" (list . "redis") | nindent 4 }}
spec:
  podSelector:
    matchLabels:
      {{- include "oauth-proxy.selector" (list . "redis") | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - from:
        {{- include "oauth-proxy.peers" . | trim | nindent 8 }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ include "oauth-proxy.fullname" . }}-redis
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "oauth-proxy.labels" (list . "redis") | nindent 4 }}
spec:
  serviceName: {{ include "oauth-proxy.fullname" . }}-redis
  replicas: 1
  selector:
    matchLabels:
      {{- include "oauth-proxy.selector" (list . "redis") | nindent 6 }}
  template:
    metadata:
      # No version label: an upgrade of the chart does not restart the database.
      labels:
        {{- include "oauth-proxy.selector" (list . "redis") | nindent 8 }}
      annotations:
        checksum/secret: {{ include "oauth-proxy.secrets" . | sha256sum | quote }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      {{- range $field := list "imagePullSecrets" "nodeSelector" "tolerations" }}
      {{- with get $.Values $field }}
      {{- dict $field . | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      containers:
        - name: redis
          image: {{ quote $redis.image }}
          # The shell drops the password's final line end, as the proxy does. An empty password is none.
          command:
            - sh
            - -c
            - exec redis-server "$@" --requirepass "`printf %s "$REDIS_PASSWORD" | tr -d '\r\n'`"
            - sh
          args:
            - --dir
            - /data
            - --appendonly
            - "yes"
            - --appendfsync
            - always
            - --maxmemory
            - {{ quote $redis.maxmemory }}
            - --maxmemory-policy
            - noeviction
            - --protected-mode
            - "no"
          {{- with include "oauth-proxy.secretVariable" (list . "REDIS_PASSWORD" "redis-password") }}
          env:
            {{- trim . | nindent 12 }}
          {{- end }}
          ports:
            - {name: redis, containerPort: 6379}
          readinessProbe:
            tcpSocket: {port: redis}
          securityContext:
            {{- toYaml .Values.securityContext | nindent 12 }}
          resources:
            {{- toYaml $redis.resources | nindent 12 }}
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $redis.storageClassName }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests:
            storage: {{ $redis.size }}
{{- end }}
