version: v2
modules:
  - path: protos
lint:
  use: [STANDARD, COMMENTS]
  # As in Google's AIPs, a method returns the resource that it acted on, and the values of a
  # nested enum have no prefix.
  except: [RPC_REQUEST_RESPONSE_UNIQUE, RPC_RESPONSE_STANDARD_NAME, ENUM_VALUE_PREFIX]
breaking:
  use: [FILE]
