// Package deploy tests what a release ships: the archives, the Debian package,
// the image, the Compose file and the Kubernetes manifests.
//
// It is a module of its own, to keep Kubernetes out of the product's go.mod. Its
// tests need root and Docker, pull no image, and carry the integration tag.
package deploy
