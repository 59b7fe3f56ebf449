// Package e2e tests the off-network service as its users meet it: the built program, a daemon for
// each member in a network namespace of its own, the command line, and ffmpeg to judge the video.
package e2e
