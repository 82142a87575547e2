apiVersion: apps/v1
kind: Deployment
metadata:
  name: sssa-worker
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: sssa, app.kubernetes.io/component: worker }
  template:
    metadata:
      labels: { app.kubernetes.io/name: sssa, app.kubernetes.io/component: worker }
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
            - { name: SSSA_ROLE, value: worker }
            - { name: SSSA_WORKERS, value: "4" }
          resources:
            requests: { cpu: "4", memory: 8Gi }
            limits: { cpu: "4", memory: 8Gi }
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
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: sssa-worker
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: sssa-worker }
  minReplicas: 1
  # Each replica may hold 8 of PostgreSQL's connections, of which it has 100 by default.
  maxReplicas: 8
  metrics:
    # Queued and running jobs together, or busy workers would be removed as soon as the queue is empty.
    - type: External
      external:
        metric: { name: sssa_jobs_unfinished }
        target: { type: AverageValue, averageValue: "4" }
  behavior:
    # A worker that is removed hands its jobs back, and they start again.
    scaleDown:
      stabilizationWindowSeconds: 600
      policies: [{ type: Pods, value: 1, periodSeconds: 120 }]
