"""Print each onset and offset, with nothing but pyzmq. Usage: python subscribe.py [ENDPOINT]"""

import json
import sys
import time

import zmq

socket = zmq.Context().socket(zmq.SUB)
socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5556")
socket.subscribe("activation ")

while True:
    topic, _, body = socket.recv().partition(b" ")
    message = json.loads(body)
    # On the daemon's machine, `mono` tells how long ago the edge was. Check it before you move anything.
    age = time.monotonic() - message["mono"]
    print(f"{message['name']} {message['kind']} at sample {message['sample']}, {1000 * age:.0f} ms ago", flush=True)
