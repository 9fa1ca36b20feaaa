# One release is one organisation. examples/ has complete values for both parties.
# The chart creates no Secret. Each secretName is that of one in the release's namespace.

# Required: 0 at one organisation and 1 at the other.
# party: 0

# The name that the peer's stewards see.
organisation: ""

image:
  # Build deploy/Dockerfile, and push it to a registry of your own.
  repository: safestats
  # By default the chart's appVersion. A digest takes its place.
  tag: ""
  digest: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# Required: a postgres:// URL.
database:
  secretName: ""
  key: uri

# Required: the service's secret_file, at least 32 random characters.
secret:
  secretName: ""
  key: secret

# The first admin's token, at least 24 random characters. A new database needs one.
adminToken:
  secretName: ""
  key: token

# Optional: a URL to call when a job of the peer's awaits approval. Allow it in networkPolicy.extraEgress.
webhook:
  secretName: ""
  key: url
  # The console's address, for the link in each call. By default the Ingress's, if that is enabled.
  consoleUrl: ""

clients:
  # tls.crt and tls.key of the client API. Required, unless allowPlaintext is set for use behind
  # an Ingress or a mesh that has TLS.
  tlsSecretName: ""
  allowPlaintext: false
  # A load balancer or a mesh in front of this Service must allow what an Ingress must: see below.
  service:
    type: ClusterIP
    port: 7400
    annotations: {}
    loadBalancerSourceRanges: []

peer:
  # Required: the other organisation's HOST:PORT.
  address: ""
  # Required: tls.crt and tls.key of this side of the link. The peer pins the public key.
  identitySecretName: ""
  # Required: the certificate that the peer sent, or several during a rotation.
  certificate:
    secretName: ""
    key: tls.crt
  # Whatever stands in front of this Service must pass TCP through.
  service:
    type: ClusterIP
    port: 7401
    annotations: {}
    loadBalancerSourceRanges: []

# Any other setting in docs/configuration.md, by its name there.
settings:
  # Pods get this long to finish their work, and 15 seconds more to stop.
  drain_seconds: 25

containerPorts:
  clients: 7400
  peer: 7401
  operations: 7402

# Not used while autoscaling is enabled.
replicas: 2

autoscaling:
  enabled: false
  minReplicas: 2
  maxReplicas: 6
  # Of the CPU request.
  targetCPUUtilizationPercentage: 70

disruptionBudget:
  enabled: true
  maxUnavailable: 1

# Running jobs may take three quarters of the memory limit, unless settings.max_memory_mib says otherwise.
resources:
  requests:
    cpu: "1"
    memory: 1Gi
  limits:
    memory: 4Gi

# Timings. The start-up probe allows five minutes for migrations.
probes:
  startup: {periodSeconds: 2, timeoutSeconds: 3, failureThreshold: 150}
  liveness: {periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 6}
  readiness: {periodSeconds: 5, timeoutSeconds: 3, failureThreshold: 2}

# These meet the "restricted" Pod Security Standard. fsGroup lets the service read its Secrets.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

# Each from and to is a list of NetworkPolicy peers. An empty one admits nobody.
networkPolicy:
  enabled: true
  clients:
    # The pods of this namespace. Add the ingress controller's if you use one.
    from:
      - podSelector: {}
  operations:
    from: []
  # Both required.
  peer:
    from: []
    to: []
  database:
    # Required.
    to: []
    port: 5432
  # Further egress rules, such as for a trace collector or the webhook. Port 53 is always open.
  extraEgress: []

# For the client API and the console. The controller must pass gRPC, allow over 300 seconds of silence,
# bodies of any size and 8 KiB of response headers, and never write a body to disk: uploads are plaintext.
# The chart sets none of that. examples/north.yaml and examples/ingress-nginx.yaml do for
# ingress-nginx, and docs/deployment.md has the requirements under "Proxies".
ingress:
  enabled: false
  className: ""
  host: ""
  tlsSecretName: ""
  annotations: {}

# Needs the Prometheus Operator, and Prometheus in networkPolicy.operations.from.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

# For example the OTEL_* variables, or a volume with the authority that signed Postgres's certificate.
extraEnv: []
extraVolumes: []
extraVolumeMounts: []

podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
# By default replicas prefer separate nodes.
affinity: {}
