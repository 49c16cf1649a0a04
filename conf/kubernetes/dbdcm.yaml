# Three nodes that find each other by DNS, behind the proxy address http://dbdcm.cache:3128.
#
#     kubectl create namespace cache
#     kubectl -n cache create secret generic dbdcm \
#       --from-literal=mesh.key=$(openssl rand -hex 32) --from-literal=admin.token=$(openssl rand -hex 32)
#     kubectl -n cache apply -f dbdcm.yaml
#
# Build the image from the Containerfile, and put its name below.
apiVersion: v1
kind: ConfigMap
metadata:
  name: dbdcm
data:
  dbdcm.toml: |
    [node]
    threads = 2
    [http]
    listen = "0.0.0.0:3128"
    [access]
    clients = ["10.0.0.0/8", "127.0.0.0/8"]  # the pods' network
    [cache]
    memory = "512MB"
    disk_path = "/var/cache/dbdcm/store"
    disk_size = "18GB"
    [mesh]
    discover = "dbdcm-nodes.cache.svc.cluster.local"
    secret_file = "../secrets/mesh.key"
    [timeouts]
    drain = "20s"
    [log]
    access = "stdout"
    format = "json"
    [admin]
    listen = "0.0.0.0:3129"
    token_file = "../secrets/admin.token"
---
apiVersion: v1
kind: Service
metadata:
  name: dbdcm-nodes
spec:
  clusterIP: None
  # A node that starts asks its peers what was purged, so they must know it before it is ready.
  publishNotReadyAddresses: true
  selector: {app: dbdcm}
  ports:
    - {name: icp, port: 3130, protocol: UDP}
    - {name: admin, port: 3129}
---
apiVersion: v1
kind: Service
metadata:
  name: dbdcm
spec:
  selector: {app: dbdcm}
  ports:
    - {name: proxy, port: 3128}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: dbdcm
spec:
  serviceName: dbdcm-nodes
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: dbdcm}
  template:
    metadata:
      labels: {app: dbdcm}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: dbdcmd
          image: dbdcm:0.1.0
          args: [--config, /etc/dbdcm/settings/dbdcm.toml]
          ports:
            - {name: proxy, containerPort: 3128}
            - {name: admin, containerPort: 3129}
            - {name: icp, containerPort: 3130, protocol: UDP}
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
          readinessProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 2
          lifecycle:
            # The service goes on sending clients for a moment after a pod is told to stop.
            preStop:
              exec: {command: [sleep, "5"]}
          resources:
            requests: {cpu: 500m, memory: 768Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/dbdcm/settings}
            - {name: secrets, mountPath: /etc/dbdcm/secrets}
            - {name: cache, mountPath: /var/cache/dbdcm}
      volumes:
        - name: settings
          configMap: {name: dbdcm}
        - name: secrets
          secret: {secretName: dbdcm}
  volumeClaimTemplates:
    - metadata: {name: cache}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
