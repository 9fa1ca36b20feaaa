{{- $policy := .Values.networkPolicy }}
{{- if $policy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "safestats.metadata" . | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "safestats.selector" . | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    {{- range $name, $port := .Values.containerPorts }}
    {{- /* A rule with an empty list would admit everybody. */}}
    {{- with (get $policy $name).from }}
    - ports: [{port: {{ $port }}}]
      from:
        {{- toYaml . | nindent 8 }}
    {{- end }}
    {{- end }}
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    - ports: [{port: {{ $policy.database.port }}}]
      to:
        {{- toYaml $policy.database.to | nindent 8 }}
    - ports: [{port: {{ splitList ":" .Values.peer.address | last | atoi }}}]
      to:
        {{- toYaml $policy.peer.to | nindent 8 }}
    {{- with $policy.extraEgress }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
{{- end }}
