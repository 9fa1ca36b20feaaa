{{- if .Values.serviceMonitor.enabled }}
{{- if and .Values.networkPolicy.enabled (not .Values.networkPolicy.operations.from) }}
{{- fail "serviceMonitor needs Prometheus in networkPolicy.operations.from" }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "safestats.metadata" . | nindent 2 }}
    {{- with .Values.serviceMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "safestats.selector" . | nindent 6 }}
      app.kubernetes.io/component: operations
  endpoints:
    - port: operations
      path: /metrics
      interval: {{ .Values.serviceMonitor.interval }}
{{- end }}
