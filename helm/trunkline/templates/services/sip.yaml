{{- include "trunkline.fillValues" . }}
{{- $sip := .Values.sip }}
{{- if $sip.enabled }}
{{- if and (gt (int $sip.replicas) 1) (not .Values.media.enabled) }}
{{- fail "sip.replicas above 1 needs media.enabled: one Service cannot share audio ports out among pods" }}
{{- end }}
apiVersion: v1
kind: Service
metadata:
  {{- include "trunkline.metadata" (list . "sip") | nindent 2 }}
  {{- with $sip.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ $sip.service.type }}
  {{- with $sip.service.externalIPs }}
  externalIPs: {{ toJson . }}
  {{- end }}
  {{- if or (eq $sip.service.type "LoadBalancer") $sip.service.externalIPs }}
  {{- /* Trunks are known by their addresses, and replies go to where a request came from. */}}
  externalTrafficPolicy: Local
  {{- end }}
  selector:
    {{- include "trunkline.selector" (list . "sip") | nindent 4 }}
  ports:
    - {name: sip, protocol: UDP, port: {{ $sip.service.port }}, targetPort: sip}
    {{- if $sip.tcp }}
    - {name: sip-tcp, protocol: TCP, port: {{ $sip.service.port }}, targetPort: sip-tcp}
    {{- end }}
    {{- if $sip.tls.existingSecret }}
    - {name: sip-tls, protocol: TCP, port: {{ $sip.tls.port }}, targetPort: sip-tls}
    {{- end }}
    {{- if not .Values.media.enabled }}
    {{- range untilStep (int $sip.rtpPorts.first) (int (add1 $sip.rtpPorts.last)) 2 }}
    - {name: rtp-{{ . }}, protocol: UDP, port: {{ . }}}
    {{- end }}
    {{- end }}
{{- end }}
{{- if and .Values.networkPolicy.enabled (or $sip.enabled .Values.media.enabled) }}
---
{{- /* Phones may be anywhere. The gateway itself asks them for their passwords. */}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "trunkline.metadata" (list . "sip") | nindent 2 }}
spec:
  podSelector:
    {{- include "trunkline.components" (list . (list "sip" "media")) | nindent 4 }}
  policyTypes: [Ingress{{ if .Values.networkPolicy.restrictEgress }}, Egress{{ end }}]
  ingress:
    - ports:
        - {protocol: UDP, port: {{ $sip.service.port }}}
        - {protocol: TCP, port: {{ $sip.service.port }}}
        - {protocol: TCP, port: {{ $sip.tls.port }}}
        - {protocol: UDP, port: {{ $sip.rtpPorts.first }}, endPort: {{ $sip.rtpPorts.last }}}
      from: [{ipBlock: {cidr: 0.0.0.0/0}}]
  {{- if .Values.networkPolicy.restrictEgress }}
  egress:
    - ports: [{protocol: UDP, port: 1, endPort: 65535}, {protocol: TCP, port: 5060, endPort: 5061}]
  {{- end }}
{{- end }}
