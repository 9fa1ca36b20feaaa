{{/* Short enough for the longest suffix, "-operations", within a Service's 63 characters. */}}
{{- define "safestats.name" -}}
{{- $name := ternary .Release.Name (printf "%s-safestats" .Release.Name) (contains "safestats" .Release.Name) -}}
{{- $name | trunc 52 | trimSuffix "-" -}}
{{- end -}}

{{- define "safestats.selector" -}}
app.kubernetes.io/name: safestats
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "safestats.labels" -}}
{{ include "safestats.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end -}}

{{- define "safestats.metadata" -}}
name: {{ include "safestats.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "safestats.labels" . | nindent 2 }}
{{- end -}}
