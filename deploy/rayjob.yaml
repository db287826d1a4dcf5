# A sweep on workers that come and go with the work. Set the image and the bucket, and first make the secret:
#   kubectl create secret generic toposweep --from-env-file=aws.env    # the AWS_* variables
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: toposweep
spec:
  entrypoint: toposweep run M=8 keep_pairs=false cluster.address=auto cluster.cpus=400 out=s3://BUCKET/eight
  # Each attempt gets a new cluster, and goes on from the bucket.
  backoffLimit: 3
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    # Ray needs a token, which KubeRay (1.5.1 or later) makes only if it has both of these. The version is the image's.
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    enableInTreeAutoscaling: true
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"
      template:
        spec:
          containers:
            - name: head
              image: toposweep
              # Only the driver writes, so the workers get no keys.
              envFrom:
                - secretRef:
                    name: toposweep
              resources:
                requests: {cpu: "2", memory: 8Gi}
                limits: {cpu: "2", memory: 8Gi}
    workerGroupSpecs:
      - groupName: workers
        replicas: 0
        minReplicas: 0
        maxReplicas: 50
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: toposweep
                resources:
                  requests: {cpu: "8", memory: 48Gi}
                  limits: {cpu: "8", memory: 48Gi}
