{{- /*
Runs "check" with the new image, settings and secrets before an upgrade changes anything. It is a hook
and not a probe, so that a pod which restarts during an outage still becomes ready.

"helm template" leaves it out. A tool that applies that output would run it at the first install too,
where it would fail for want of a store.
*/ -}}
{{- include "oauth-proxy.validate" . -}}
{{- $options := .Values.upgradeCheck | default dict -}}
{{- if and (dig "enabled" true $options) (or .Release.IsUpgrade $options.renderAlways) -}}
{{- $name := printf "%s-check" (include "oauth-proxy.fullname" .) -}}
{{- $deployment := lookup "apps/v1" "Deployment" .Release.Namespace (include "oauth-proxy.fullname" .) -}}
{{- $check := dict "Values" (deepCopy .Values) "Release" .Release "Chart" .Chart "secretName" $name -}}
{{- range $value := list "podLabels" "podAnnotations" -}}
  {{- $_ := set $check.Values $value (merge (dict) (get $options $value | default dict) (get $.Values $value | default dict)) -}}
{{- end -}}

{{- /* The trial Redis changes only after the check: it may not exist yet, or still have the old password. */ -}}
{{- $redisIsNew := false -}}
{{- if .Values.trialRedis.enabled -}}
  {{- $_ := set $check "runningRedis" (lookup "apps/v1" "StatefulSet" .Release.Namespace (printf "%s-redis" (include "oauth-proxy.fullname" .))) -}}
  {{- $redisIsNew = and $deployment (not $check.runningRedis) -}}
{{- end -}}

{{- $args := list "check" "--before-rollout" -}}
{{- if $redisIsNew -}}
  {{- $args = append $args "--skip-redis" -}}
{{- else if dig "expectStore" true $options -}}
  {{- $args = append $args "--expect-store" -}}
{{- end -}}

{{- /* Helm does not uninstall what a failed hook leaves. Kubernetes deletes it with its owner. */ -}}
{{- $metadata := dict "name" $name "namespace" .Release.Namespace -}}
{{- with $deployment -}}
  {{- $_ := set $metadata "ownerReferences" (list (dict "apiVersion" "apps/v1" "kind" "Deployment" "name" .metadata.name "uid" .metadata.uid)) -}}
{{- end -}}

{{- with include "oauth-proxy.secrets" . }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- toYaml $metadata | nindent 2 }}
  labels:
    {{- include "oauth-proxy.labels" (list $ "check") | nindent 4 }}
  annotations:
    helm.sh/hook: pre-upgrade
    helm.sh/hook-weight: "-1"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
type: Opaque
data:
  {{- trim . | nindent 2 }}
{{- end }}

{{- if and .Values.networkPolicy.proxy.enabled .Values.networkPolicy.proxy.egress }}
---
# The release's own policy is still the old one, which may not lead to a new Keystone or Redis.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- toYaml $metadata | nindent 2 }}
  labels:
    {{- include "oauth-proxy.labels" (list . "check") | nindent 4 }}
  annotations:
    helm.sh/hook: pre-upgrade
    helm.sh/hook-weight: "-1"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  podSelector:
    matchLabels:
      {{- include "oauth-proxy.selector" (list . "check") | nindent 6 }}
  policyTypes: [Egress]
  egress:
    {{- toYaml .Values.networkPolicy.proxy.egress | nindent 4 }}
{{- end }}
---
# It has the labels of the pod of "helm test", which the NetworkPolicies of every revision admit.
apiVersion: v1
kind: Pod
metadata:
  {{- toYaml $metadata | nindent 2 }}
  labels:
    {{- merge (include "oauth-proxy.labels" (list . "check") | fromYaml) $check.Values.podLabels | toYaml | nindent 4 }}
  annotations:
    helm.sh/hook: pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
    helm.sh/hook-output-log-policy: hook-failed
    {{- include "oauth-proxy.podAnnotations" $check | nindent 4 }}
spec:
  restartPolicy: Never
  {{- include "oauth-proxy.pod" $check | nindent 2 }}
  containers:
    - name: check
      args: {{ toJson $args }}
      {{- include "oauth-proxy.container" $check | nindent 6 }}
{{- end }}
