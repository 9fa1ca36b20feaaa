# Party 0. Clients come through an Ingress, and Prometheus scrapes the metrics.
party: 0
organisation: North

database: {secretName: safestats-database}
secret: {secretName: safestats-keys}
adminToken: {secretName: safestats-keys}

clients:
  tlsSecretName: safestats-api

peer:
  address: south.example.org:7401
  identitySecretName: safestats-identity
  certificate: {secretName: safestats-peer}
  service:
    type: LoadBalancer
    loadBalancerSourceRanges: [198.51.100.0/24]

settings:
  link_rtt_ms: 20
  link_mbit: 500

ingress:
  enabled: true
  className: nginx
  host: stats.north.example.org
  tlsSecretName: safestats-ingress
  annotations:
    nginx.ingress.kubernetes.io/backend-protocol: GRPCS
    nginx.ingress.kubernetes.io/proxy-body-size: "0"

serviceMonitor:
  enabled: true

networkPolicy:
  clients:
    from:
      - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: ingress-nginx}}
  operations:
    from:
      - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}
  peer:
    from: [{ipBlock: {cidr: 198.51.100.0/24}}]
    to: [{ipBlock: {cidr: 198.51.100.0/24}}]
  database:
    to:
      - podSelector: {matchLabels: {app.kubernetes.io/name: postgresql}}
