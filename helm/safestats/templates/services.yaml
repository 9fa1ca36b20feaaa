{{- $operations := dict "type" "ClusterIP" "port" .Values.containerPorts.operations }}
{{- range $port, $service := dict "clients" .Values.clients.service "peer" .Values.peer.service "operations" $operations }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "safestats.name" $ }}-{{ $port }}
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "safestats.labels" $ | nindent 4 }}
    app.kubernetes.io/component: {{ $port }}
  {{- with $service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ $service.type }}
  {{- if ne $service.type "ClusterIP" }}
  {{- /* Keeps the caller's address, which the NetworkPolicy goes by. */}}
  externalTrafficPolicy: Local
  {{- end }}
  {{- if and (eq $service.type "LoadBalancer") $service.loadBalancerSourceRanges }}
  loadBalancerSourceRanges:
    {{- toYaml $service.loadBalancerSourceRanges | nindent 4 }}
  {{- end }}
  selector:
    {{- include "safestats.selector" $ | nindent 4 }}
  ports:
    - {name: {{ $port }}, port: {{ $service.port }}, targetPort: {{ $port }}}
{{- end }}
