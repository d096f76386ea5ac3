# A cluster for Dask's Kubernetes operator, with the image of deploy/Dockerfile. Push that, and put its name here.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: relcore
spec:
  worker:
    replicas: 8
    spec:
      containers:
        - name: worker
          image: relcore
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --memory-limit, 2GiB, --no-dashboard, --local-directory, /tmp]
          envFrom:
            - secretRef: { name: relcore-store } # AWS_ACCESS_KEY_ID and the like, for --work.
          resources:
            requests: { cpu: "1", memory: 2Gi }
            limits: { memory: 2Gi }
  scheduler:
    spec:
      containers:
        - name: scheduler
          image: relcore
          args: [dask, scheduler]
          ports:
            - { name: tcp-comm, containerPort: 8786, protocol: TCP }
            - { name: http-dashboard, containerPort: 8787, protocol: TCP }
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: relcore
        dask.org/component: scheduler
      ports:
        - { name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP }
        - { name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP }
