{{- /* SIGTERM closes the client port, so it waits until the Services have dropped the pod. */}}
{{- $unlistSeconds := 5 }}
{{- $shutdownSeconds := 10 }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "safestats.metadata" . | nindent 2 }}
spec:
  {{- if not .Values.autoscaling.enabled }}
  replicas: {{ .Values.replicas }}
  {{- end }}
  {{- /* Replicas migrate at start-up under an advisory lock, so there is no migration Job. */}}
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels:
      {{- include "safestats.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "safestats.labels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      annotations:
        checksum/config: {{ include (print .Template.BasePath "/configmap.yaml") . | sha256sum | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      automountServiceAccountToken: false
      {{- /* Service links would add variables such as SAFESTATS_PEER_PORT among the settings. */}}
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ add $unlistSeconds .Values.settings.drain_seconds $shutdownSeconds }}
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      containers:
        - name: safestats
          {{- with .Values.image }}
          {{- if .digest }}
          image: "{{ .repository }}@{{ .digest }}"
          {{- else }}
          image: "{{ .repository }}:{{ .tag | default $.Chart.AppVersion }}"
          {{- end }}
          imagePullPolicy: {{ .pullPolicy }}
          {{- end }}
          args: [serve]
          env:
            - name: SAFESTATS_CONFIG
              value: /etc/safestats/config/config.toml
            {{- with .Values.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            {{- range $name, $port := .Values.containerPorts }}
            - {name: {{ $name }}, containerPort: {{ $port }}}
            {{- end }}
          {{- range $probe, $path := dict "startup" "/healthz" "liveness" "/healthz" "readiness" "/readyz" }}
          {{ $probe }}Probe:
            httpGet: {path: {{ $path }}, port: operations}
            {{- with get $.Values.probes $probe }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          {{- end }}
          lifecycle:
            preStop:
              exec:
                command: [sleep, {{ quote $unlistSeconds }}]
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            {{- toYaml .Values.securityContext | nindent 12 }}
          {{- /* No subPath, which would keep a renewed certificate from reaching the pod. */}}
          volumeMounts:
            - {name: config, mountPath: /etc/safestats/config, readOnly: true}
            - {name: secrets, mountPath: /etc/safestats/secrets, readOnly: true}
            {{- with .Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: config
          configMap:
            name: {{ include "safestats.name" . }}
        - name: secrets
          projected:
            defaultMode: 288 # 0440
            sources:
              {{- $files := dict "database-url" .Values.database "secret" .Values.secret "admin-token" .Values.adminToken "webhook-url" (.Values.webhook | default dict) "peer.crt" .Values.peer.certificate }}
              {{- range $path, $source := $files }}
              {{- if $source.secretName }}
              - secret:
                  name: {{ quote $source.secretName }}
                  items:
                    - {key: {{ quote $source.key }}, path: {{ $path }}}
              {{- end }}
              {{- end }}
              {{- range $stem, $name := dict "own" .Values.peer.identitySecretName "api" .Values.clients.tlsSecretName }}
              {{- if $name }}
              - secret:
                  name: {{ quote $name }}
                  items:
                    - {key: tls.crt, path: {{ $stem }}.crt}
                    - {key: tls.key, path: {{ $stem }}.key}
              {{- end }}
              {{- end }}
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      affinity:
        {{- if .Values.affinity }}
        {{- toYaml .Values.affinity | nindent 8 }}
        {{- else }}
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    {{- include "safestats.selector" . | nindent 20 }}
        {{- end }}
      {{- with .Values.nodeSelector }}
      nodeSelector:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with .Values.tolerations }}
      tolerations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
