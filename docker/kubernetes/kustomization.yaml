# kubectl apply -k docker/kubernetes, once the secret `sssa` exists. See docs/reference/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [settings.yaml, api.yaml, worker.yaml]
images:
  - name: sssa
    newName: registry.example.com/sssa
    newTag: 0.1.0
