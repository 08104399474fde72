// Package hugeheap makes a short command start sooner. A program imports it for that effect alone.
//
// On Linux it asks for the first megabytes of the heap in huge pages. On a virtual machine the first touch of each small
// page can take 12 µs, which came to a third of a "noxd calibrate". It acts when it is initialised, and imports little so
// that this is early, as the packages that follow it allocate too.
package hugeheap
