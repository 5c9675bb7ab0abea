// Package sctp runs the tests that need SCTP on a kernel that has it: Debian's,
// booted under QEMU without a network. Its test has the build tag "integration".
// Run it with -count=1, since the test cache cannot see the packages that it builds.
package sctp
