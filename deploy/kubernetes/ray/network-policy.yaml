# Whoever reaches the head can run code on every node, so only the job and the operator may.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: clusterprice-ray
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: clusterprice}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: clusterprice}
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: kuberay-operator}
