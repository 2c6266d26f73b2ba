apiVersion: apps/v1
kind: Deployment
metadata:
  name: cupel-process
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: cupel, app.kubernetes.io/component: process }
  template:
    metadata:
      labels: { app.kubernetes.io/name: cupel, app.kubernetes.io/component: process }
    spec:
      # A Service's link variables would begin with CUPEL_, as Cupel's settings do.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 45
      securityContext:
        runAsNonRoot: true
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: cupel
          image: cupel:0.1.0
          args: [serve, --roles, process]
          envFrom:
            - configMapRef: { name: cupel }
            - secretRef: { name: cupel }
          ports:
            - { name: http, containerPort: 4318 }
          startupProbe:
            httpGet: { path: /health, port: http }
            periodSeconds: 2
            failureThreshold: 90
          livenessProbe:
            httpGet: { path: /health, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /ready, port: http }
            periodSeconds: 5
            timeoutSeconds: 7
          resources:
            requests: { cpu: 250m, memory: 256Mi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: scratch, mountPath: /data, subPath: data }
            - { name: scratch, mountPath: /tmp, subPath: tmp }
      volumes:
        - { name: scratch, emptyDir: {} }
