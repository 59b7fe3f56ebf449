// Package e2e tests the on-network mode with the built program: daemons and the server in network
// namespaces, with Kamailio, ffmpeg and tshark as independent peers and judges.
package e2e
