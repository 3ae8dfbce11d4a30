# weir on every node that is labelled weir/shaper=true. docs/fleet.md says what the nodes need.
apiVersion: v1
kind: ConfigMap
metadata:
  name: weir
data:
  weir.yaml: |
    version: 1
    ports:
      lan: { pci: "@LAN@" }
      wan: { pci: "@WAN@" }
    links:
      upload:
        from: lan
        to: wan
        rate: 5Gbit
        scheduler: jobs
        buffer: 10ms
        classes:
          - { name: voice, match: { dscp: EF }, max_delay: 2ms, max_loss: 0.1% }
          - { name: bulk, default: true }
    runtime:
      hugepages: required
    metrics:
      listen: 0.0.0.0:9470
  # Fills in the addresses of the devices that the SR-IOV device plugin gave this pod.
  render: |
    sed -e "s/@LAN@/${PCIDEVICE_INTEL_COM_WEIR_LAN:?}/" \
        -e "s/@WAN@/${PCIDEVICE_INTEL_COM_WEIR_WAN:?}/" "$(dirname "$0")/weir.yaml"
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: weir
  labels: { app.kubernetes.io/name: weir }
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: weir }
  # A node's devices serve one pod at a time, and its traffic must go elsewhere meanwhile.
  updateStrategy:
    type: RollingUpdate
    rollingUpdate: { maxUnavailable: 1, maxSurge: 0 }
  minReadySeconds: 30
  template:
    metadata:
      labels: { app.kubernetes.io/name: weir }
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9470"
    spec:
      nodeSelector: { weir/shaper: "true" }
      priorityClassName: system-node-critical
      automountServiceAccountToken: false
      containers:
        - name: weir
          # Push the image of docker/Dockerfile to your registry, and name it here.
          image: weir:0.1.0
          command: [sh, -ec, "sh /etc/weir/render >/run/weir.yaml; exec weir run /run/weir.yaml"]
          ports:
            - { name: metrics, containerPort: 9470 }
          # Limits alone, and whole CPUs: the static CPU manager then gives the pod its own cores.
          resources:
            limits:
              cpu: "4"
              memory: 1Gi
              hugepages-2Mi: 1Gi
              intel.com/weir_lan: "1"
              intel.com/weir_wan: "1"
          startupProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 1
            failureThreshold: 60
          readinessProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 2
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 3
          securityContext:
            # The VFIO devices belong to root.
            runAsUser: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            seccompProfile: { type: RuntimeDefault }
            capabilities:
              drop: [ALL]
              add: [IPC_LOCK, SYS_NICE]
          volumeMounts:
            - { name: config, mountPath: /etc/weir, readOnly: true }
            - { name: run, mountPath: /run }
            - { name: hugepages, mountPath: /dev/hugepages }
      volumes:
        - { name: config, configMap: { name: weir } }
        - { name: run, emptyDir: { medium: Memory } }
        - { name: hugepages, emptyDir: { medium: HugePages } }
