// Package chaos has users take random steps on two replicas while the proxies,
// Redis and Keystone are killed, paused and restarted, and checks each answer
// against a model. The seed fixes the faults and each user's dice, and not how
// they interleave.
package chaos
