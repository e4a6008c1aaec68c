// Package cuda is the CUDA back end. It is built only with the tag nvgpu, since it needs cgo.
//
// Each lane has its own stream and pinned buffers, and waits only for its own stream. So while one
// lane reads, another's batch is on the bus and a third's is in a kernel.
//
// A device's context, its compiled kernels and a pool of buffers last as long as the process, so a
// loop of small jobs loads, allocates and frees nothing.
package cuda
