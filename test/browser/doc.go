// Package browser tests the console in headless Chromium. It is a module of its
// own, which keeps the browser's driver out of the product's dependencies.
//
//	go test -C test/browser -tags integration .
//
// With MEDIATOR_SCREENSHOTS set to a folder, the tests leave pictures there.
package browser
