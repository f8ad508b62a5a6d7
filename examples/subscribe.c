/* Print each onset and offset.
 * Build: cc subscribe.c -o subscribe -lzmq     Usage: ./subscribe [ENDPOINT] */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zmq.h>

/* Enough for the numbers of a flat message. Use a JSON library for its text. */
static long long number(const char *message, const char *key) {
    const char *found = strstr(message, key);
    return found ? atoll(found + strlen(key)) : -1;
}

int main(int argc, char **argv) {
    const char *endpoint = argc > 1 ? argv[1] : "tcp://127.0.0.1:5556";
    const char *topic = "activation ";
    void *socket = zmq_socket(zmq_ctx_new(), ZMQ_SUB);
    if (zmq_connect(socket, endpoint) != 0 || zmq_setsockopt(socket, ZMQ_SUBSCRIBE, topic, strlen(topic)) != 0) {
        fprintf(stderr, "Cannot subscribe at %s: %s\n", endpoint, zmq_strerror(zmq_errno()));
        return 1;
    }
    for (;;) {
        char message[4096] = {0};
        if (zmq_recv(socket, message, sizeof message - 1, 0) < 0) return 1;
        printf("channel %lld %s at sample %lld\n", number(message, "\"channel\":"),
               strstr(message, "\"kind\":\"onset\"") ? "onset" : "offset", number(message, "\"sample\":"));
        fflush(stdout);
    }
}
