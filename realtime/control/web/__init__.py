"""The control page and OSCQuery, over HTTP and WebSocket. All of it runs in the event loop."""
