// Package cuda is the CUDA back end. It is built only with the tag nvgpu, since
// a program that links gorgonia.org/cu cannot start without a driver and a device.
//
// Each lane has its own stream and pinned buffers, and waits only for its own
// stream. So while one lane reads, another's batch is on the bus and a third's
// is in a kernel.
package cuda
