# Whoever reaches the scheduler can run code on every worker, so only the job and the operator may.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: clusterprice-dask
spec:
  podSelector:
    matchLabels: {dask.org/cluster-name: clusterprice}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {dask.org/cluster-name: clusterprice}
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
