# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: v1
kind: ConfigMap
metadata:
  name: trunkline-files
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: files
    app.kubernetes.io/version: 0.2.0
data:
  tokens.yaml: |
    {}
  test.yaml: |
    # `helm test` runs this in a new account, and then deletes what it made.
    queues:
      test: {number: "700", wrapup: 2s}
    agents:
      tester: {phone: "201", queues: [test]}
    script: |
      dial 202 700
      expect waiting test 202
      login tester
      expect phone 201 connecting 202
      answer 201
      expect phone 202 connected 201
      hangup 202
      expect stats test answered=1 waiting=0
      # Only a timer ends the wrap-up.
      wait 2s
      expect agent tester ready
