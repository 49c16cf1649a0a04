# A node on every machine, as the registry mirror of that machine's containerd. They form one mesh.
#
#     kubectl create namespace cache
#     kubectl label namespace cache pod-security.kubernetes.io/enforce=privileged
#     kubectl -n cache create secret generic dbdcm-mirror \
#       --from-literal=mesh.key=$(openssl rand -hex 32) --from-literal=admin.token=$(openssl rand -hex 32)
#     kubectl -n cache apply -f containerd-mirror.yaml
#
# Build the image from the Containerfile, and put its name below, twice. The CRI plugin of containerd
# must have registry.config_path = "/etc/containerd/certs.d". While the mirror is down, or if it refuses
# an image, containerd pulls from the registry itself.
apiVersion: v1
kind: ConfigMap
metadata:
  name: dbdcm-mirror
data:
  dbdcm.toml: |
    # The mirror is on the machine's loopback, which only containerd and the host's network can reach.
    registry = [
      {preset = "docker.io", listen = "127.0.0.1:3131"},
      {preset = "ghcr.io", listen = "127.0.0.1:3131"},
      {preset = "quay.io", listen = "127.0.0.1:3131"},
      {preset = "gcr.io", listen = "127.0.0.1:3131"},
      {preset = "registry.k8s.io", listen = "127.0.0.1:3131"},
      {preset = "mcr.microsoft.com", listen = "127.0.0.1:3131"},
      {preset = "public.ecr.aws", listen = "127.0.0.1:3131"},
      {preset = "nvcr.io", listen = "127.0.0.1:3131"},
    ]
    [node]
    threads = 2
    [http]
    listen = "0.0.0.0:3128"  # for the siblings; access.clients stays loopback
    [cache]
    memory = "256MB"
    disk_path = "/var/cache/dbdcm/store"
    disk_size = "20GB"
    [mesh]
    discover = "dbdcm-mirror.cache.svc.cluster.local"
    secret_file = "../secrets/mesh.key"
    [timeouts]
    drain = "20s"
    [log]
    access = "stdout"
    format = "json"
    [admin]
    listen = "0.0.0.0:3129"
    token_file = "../secrets/admin.token"
  # It writes a hosts.toml for each preset above, unless someone else has put one there.
  point-containerd.sh: |
    set -eu
    config=/etc/dbdcm/settings/dbdcm.toml
    hosts=$(icpctl env containerd --via mirror --config $config)
    for name in $(sed -n 's/.*preset = "\([^"]*\)".*/\1/p' $config); do
      file=/etc/containerd/certs.d/$name/hosts.toml
      if [ -e "$file" ] && ! grep -q '^# The dbdcm mirror' "$file"; then
        echo "$file is not ours, and stays as it is"
        continue
      fi
      mkdir -p "${file%/*}"
      printf '%s\n' "$hosts" >"$file.new"
      mv "$file.new" "$file"
    done
---
apiVersion: v1
kind: Service
metadata:
  name: dbdcm-mirror
spec:
  clusterIP: None
  # A node that starts asks its peers what was purged, so they must know it before it is ready.
  publishNotReadyAddresses: true
  selector: {app: dbdcm-mirror}
  ports:
    - {name: icp, port: 3130, protocol: UDP}
    - {name: admin, port: 3129}
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: dbdcm-mirror
spec:
  selector:
    matchLabels: {app: dbdcm-mirror}
  template:
    metadata:
      labels: {app: dbdcm-mirror}
    spec:
      # containerd reaches the mirror on loopback, and the nodes know each other by source address.
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      tolerations:
        - {operator: Exists}
      automountServiceAccountToken: false
      securityContext:
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        - name: point-containerd
          image: dbdcm:0.1.0
          # A host path belongs to root when it is made.
          command: [sh, -c, "chown 10001:10001 /var/cache/dbdcm && sh /etc/dbdcm/settings/point-containerd.sh"]
          securityContext:
            runAsUser: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL], add: [CHOWN]}
          volumeMounts:
            - {name: settings, mountPath: /etc/dbdcm/settings}
            - {name: secrets, mountPath: /etc/dbdcm/secrets}
            - {name: cache, mountPath: /var/cache/dbdcm}
            - {name: hosts, mountPath: /etc/containerd/certs.d}
      containers:
        - name: dbdcmd
          image: dbdcm:0.1.0
          args: [--config, /etc/dbdcm/settings/dbdcm.toml]
          ports:
            - {name: siblings, containerPort: 3128}
            - {name: admin, containerPort: 3129}
            - {name: icp, containerPort: 3130, protocol: UDP}
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
          readinessProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 2
          resources:
            requests: {cpu: 100m, memory: 384Mi}
            limits: {memory: 768Mi}
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/dbdcm/settings}
            - {name: secrets, mountPath: /etc/dbdcm/secrets}
            - {name: cache, mountPath: /var/cache/dbdcm}
      volumes:
        - name: settings
          configMap: {name: dbdcm-mirror}
        - name: secrets
          secret: {secretName: dbdcm-mirror}
        - name: cache
          hostPath: {path: /var/cache/dbdcm-mirror, type: DirectoryOrCreate}
        - name: hosts
          hostPath: {path: /etc/containerd/certs.d, type: DirectoryOrCreate}
