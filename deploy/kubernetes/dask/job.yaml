apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: clusterprice
spec:
  job:
    spec:
      # A driver that is evicted or fails starts again, and resumes.
      restartPolicy: OnFailure
      securityContext: &unprivileged
        runAsNonRoot: true
        runAsUser: 10001
      containers:
        - name: driver
          image: clusterprice
          args: [clusterprice, run, /scenario/scenario.toml, --out, $(STORE), --address, $(DASK_SCHEDULER_ADDRESS)]
          envFrom: &store
            - configMapRef: {name: clusterprice}
            # AWS_ variables, for a cluster that gives its pods no role.
            - secretRef: {name: clusterprice-store, optional: true}
          resources:
            requests: {cpu: 500m, memory: 1Gi}
          volumeMounts:
            - {name: scenario, mountPath: /scenario, readOnly: true}
      volumes:
        - name: scenario
          configMap: {name: clusterprice-scenario}
  cluster:
    spec:
      worker:
        replicas: 2
        spec:
          securityContext: *unprivileged
          containers:
            - name: worker
              image: clusterprice
              args: [dask, worker, $(DASK_SCHEDULER_ADDRESS), --name, $(DASK_WORKER_NAME), --nthreads, "1", --no-dashboard]
              envFrom: *store
              resources:
                requests: {cpu: "1", memory: 1Gi}
                limits: {memory: 2Gi}
      scheduler:
        spec:
          securityContext: *unprivileged
          containers:
            - name: scheduler
              image: clusterprice
              args: [dask, scheduler, --port, "8786", --dashboard-address, ":8787", --no-dashboard]
              env:
                # The operator's autoscaler asks this API how many workers the backlog needs.
                - name: DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES
                  value: '["distributed.http.scheduler.api", "distributed.http.health"]'
              ports:
                - {name: tcp-comm, containerPort: 8786, protocol: TCP}
                - {name: http-dashboard, containerPort: 8787, protocol: TCP}
              readinessProbe:
                httpGet: {port: http-dashboard, path: /health}
              resources:
                requests: {cpu: "1", memory: 1Gi}
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: clusterprice
            dask.org/component: scheduler
          ports:
            - {name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm}
            - {name: http-dashboard, protocol: TCP, port: 8787, targetPort: http-dashboard}
---
apiVersion: kubernetes.dask.org/v1
kind: DaskAutoscaler
metadata:
  name: clusterprice
spec:
  cluster: clusterprice
  minimum: 2
  maximum: 200
