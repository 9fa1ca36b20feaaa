{{- $ports := .Values.containerPorts }}
{{- if ne (len (uniq (values $ports))) 3 }}
{{- fail "containerPorts must be three different ports" }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "safestats.metadata" . | nindent 2 }}
data:
  {{- /* JSON spells these values as TOML does, and toToml would turn integers into floats. */}}
  config.toml: |
    party = {{ toJson .Values.party }}
    organisation = {{ toJson (.Values.organisation | default "") }}
    database_url_file = "/etc/safestats/secrets/database-url"
    secret_file = "/etc/safestats/secrets/secret"
    {{- if .Values.adminToken.secretName }}
    admin_token_file = "/etc/safestats/secrets/admin-token"
    {{- end }}
    {{- if (.Values.webhook).secretName }}
    webhook_url_file = "/etc/safestats/secrets/webhook-url"
    {{- $ingressUrl := ternary (printf "https://%s" .Values.ingress.host) "" .Values.ingress.enabled }}
    console_url = {{ toJson (.Values.webhook.consoleUrl | default $ingressUrl) }}
    {{- end }}
    listen = "0.0.0.0:{{ $ports.clients }}"
    {{- if .Values.clients.tlsSecretName }}
    tls_certificate = "/etc/safestats/secrets/api.crt"
    tls_key = "/etc/safestats/secrets/api.key"
    {{- else }}
    allow_plaintext = true
    {{- end }}
    operations_listen = "0.0.0.0:{{ $ports.operations }}"
    peer_listen = "0.0.0.0:{{ $ports.peer }}"
    peer_address = {{ toJson .Values.peer.address }}
    certificate = "/etc/safestats/secrets/own.crt"
    key = "/etc/safestats/secrets/own.key"
    peer_certificate = "/etc/safestats/secrets/peer.crt"
    {{- range $name, $value := .Values.settings }}
    {{ $name }} = {{ toJson $value }}
    {{- end }}
