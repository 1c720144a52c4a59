// Package check tries a set-up, and gives one finding for each part, with the
// remedy. Only a trial writes to Redis; nothing else here may create a store.
package check
