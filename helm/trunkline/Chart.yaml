apiVersion: v2
name: trunkline
description: A telephone switch and call distributor that loses no call in a crash
type: application
version: 0.2.0
appVersion: "0.2.0"
# Native gRPC probes are stable from here on.
kubeVersion: ">=1.27.0-0"
keywords: [telephony, call-centre, grpc]
