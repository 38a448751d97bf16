"""The v1 contract as Pydantic models, shared by the server and the client."""
