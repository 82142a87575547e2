apiVersion: apps/v1
kind: Deployment
metadata:
  name: sssa-api
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: sssa, app.kubernetes.io/component: api }
  template:
    metadata:
      labels: { app.kubernetes.io/name: sssa, app.kubernetes.io/component: api }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "8080" }
    spec:
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: sssa
          image: sssa
          ports: [{ name: http, containerPort: 8080 }]
          envFrom: [{ configMapRef: { name: sssa } }, { secretRef: { name: sssa } }]
          env:
            - { name: SSSA_ROLE, value: api }
            # Time for the gateway to stop sending requests here.
            - { name: SSSA_SHUTDOWN_DELAY, value: 5s }
          resources:
            requests: { cpu: 250m, memory: 1Gi, ephemeral-storage: 4Gi }
            limits: { cpu: "2", memory: 3Gi, ephemeral-storage: 20Gi }
          startupProbe: { httpGet: { path: /livez, port: http }, periodSeconds: 2, failureThreshold: 60 }
          livenessProbe: { httpGet: { path: /livez, port: http }, timeoutSeconds: 5, failureThreshold: 6 }
          readinessProbe: { httpGet: { path: /readyz, port: http }, periodSeconds: 5, timeoutSeconds: 3 }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts: [{ name: scratch, mountPath: /data }]
      volumes: [{ name: scratch, emptyDir: {} }]
---
apiVersion: v1
kind: Service
metadata:
  name: sssa
spec:
  selector: { app.kubernetes.io/name: sssa, app.kubernetes.io/component: api }
  ports: [{ name: http, port: 80, targetPort: http }]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: sssa-api
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: sssa, app.kubernetes.io/component: api }
