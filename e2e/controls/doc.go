// Package controls tests a consumer's settings, the rotation of its secret, and the
// listing and ending of many grants. Changes go to one replica and are checked on another.
package controls
