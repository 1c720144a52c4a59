// Package config reads the settings from a YAML file and the environment, and
// reports all that is wrong with them at once. It opens no connection.
package config
