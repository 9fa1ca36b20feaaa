version: v2
lint:
  use:
    - STANDARD
    - COMMENTS
  # Calls answer with the resource itself, such as Job, and some share a request message.
  except:
    - RPC_REQUEST_RESPONSE_UNIQUE
    - RPC_REQUEST_STANDARD_NAME
    - RPC_RESPONSE_STANDARD_NAME
