{{/* The bytes in a Kubernetes quantity, such as 512Mi, 1.5G or 1e9. */}}
{{- define "oauth-proxy.bytes" -}}
{{- $units := dict "" 1 "m" 1e-3 "k" 1e3 "M" 1e6 "G" 1e9 "T" 1e12 "Ki" 0x1p10 "Mi" 0x1p20 "Gi" 0x1p30 "Ti" 0x1p40 -}}
{{- $unit := regexFind `[A-Za-z]*$` (toString .) -}}
{{- mulf (toString . | trimSuffix $unit) (get $units $unit) | int64 -}}
{{- end -}}

{{/*
GOMEMLIMIT: 80% of the memory limit. The rest is for what Go does not count, such as the binary and
the sockets' buffers. Empty if there is no limit, or if extraEnv sets the variable.
*/}}
{{- define "oauth-proxy.goMemoryLimit" -}}
{{- $limits := get (.Values.resources | default dict) "limits" | default dict -}}
{{- $bytes := include "oauth-proxy.bytes" ($limits.memory | default 0) | int64 -}}
{{- range .Values.extraEnv }}{{ if eq .name "GOMEMLIMIT" }}{{ $bytes = 0 }}{{ end }}{{ end -}}
{{- with div (mul $bytes 80) 100 }}{{ div . 1024 }}KiB{{ end -}}
{{- end -}}

{{/*
The Deployment's replicas, or empty to leave them to the autoscaler.

Kubernetes falls back to one replica when an upgrade drops the field. So the upgrade that turns
autoscaling on repeats the present number, and marks the Deployment so that later ones do too. They stop
once server-side apply has given the field to the autoscaler: dropping it is then harmless, and setting
it could be a conflict. A release that began with autoscaling never sets the field, or a rollback would drop it.
*/}}
{{- define "oauth-proxy.replicas" -}}
{{- if not .Values.autoscaling.enabled -}}
  {{- .Values.replicaCount -}}
{{- else -}}
  {{- with lookup "apps/v1" "Deployment" .Release.Namespace (include "oauth-proxy.fullname" .) -}}
    {{- $serverSide := false -}}
    {{- $scaled := false -}}
    {{- range .metadata.managedFields -}}
      {{- if and (hasPrefix "helm" .manager) (eq .operation "Apply") }}{{ $serverSide = true }}{{ end -}}
      {{- if eq (.subresource | default "") "scale" }}{{ $scaled = true }}{{ end -}}
    {{- end -}}
    {{- $turningOn := not (lookup "autoscaling/v2" "HorizontalPodAutoscaler" $.Release.Namespace .metadata.name) -}}
    {{- $marked := hasKey (.metadata.annotations | default dict) "oauth-proxy/repeats-replicas" -}}
    {{- if and (or $turningOn $marked) (not (and $serverSide $scaled)) }}{{ max .spec.replicas $.Values.autoscaling.minReplicas }}{{ end -}}
  {{- end -}}
{{- end -}}
{{- end -}}
