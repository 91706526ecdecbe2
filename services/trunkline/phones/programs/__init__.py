"""Audio for programs: gRPC streams on one side, and SRTP with a media replica on the other."""
