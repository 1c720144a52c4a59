{{- /*
The pods of chart 0.1 read a ConfigMap and a Secret with fixed names. While any such pod is left, the
release keeps both as they are. The first upgrade after that deletes them, as does an uninstall.
*/ -}}
{{- $name := include "oauth-proxy.fullname" . -}}
{{- $needed := false -}}
{{- if lookup "v1" "ConfigMap" .Release.Namespace $name -}}
  {{- range (lookup "apps/v1" "ReplicaSet" .Release.Namespace "").items -}}
    {{- $labels := .metadata.labels | default dict -}}
    {{- $ours := eq (get $labels "app.kubernetes.io/instance") $.Release.Name -}}
    {{- $old := hasPrefix (printf "%s-0.1." $.Chart.Name) (get $labels "helm.sh/chart") -}}
    {{- if and $ours $old .spec.replicas }}{{ $needed = true }}{{ end -}}
  {{- end -}}
{{- end -}}
{{- if $needed }}
{{- range $kind, $name := dict "ConfigMap" $name "Secret" (printf "%s-values" $name) }}
{{- with lookup "v1" $kind $.Release.Namespace $name }}
---
apiVersion: v1
kind: {{ $kind }}
metadata:
  name: {{ $name }}
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- toYaml .metadata.labels | nindent 4 }}
{{ pick . "type" "data" | toYaml }}
{{- end }}
{{- end }}
{{- end }}
