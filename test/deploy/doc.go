// Package deploy tests what a release ships: the archives, the Debian package,
// the image, the Compose file, the Helm chart and the Kustomize overlays.
//
// It is a module of its own, to keep Helm and Kubernetes out of the product's go.mod. Its
// tests need root and Docker, pull no image, and carry the integration tag.
package deploy
