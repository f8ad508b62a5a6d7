"""With a daemon: prompted training, and the classifier that publishes gestures."""
