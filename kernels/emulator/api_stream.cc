// The driver API: streams and events. Queued work runs only when a call here waits for it.

#include "call.h"

using namespace emulator;

CUresult cuStreamCreate(CUstream* handle, unsigned flags) {
  return call(__func__, kInContext, [&](Call& c) {
    const Id id = new_id();
    output(handle) = reinterpret_cast<CUstream>(id);
    c.context->streams[id].blocking = (flags & CU_STREAM_NON_BLOCKING) == 0;
    c.note("stream", c.context->streams[id].number = ++c.context->streams_created);
    return CUDA_SUCCESS;
  });
}

CUresult cuStreamDestroy(CUstream handle) {
  return call(__func__, kInContext | kReleases, [&](Call& c) {
    if (is_default(handle)) throw Violation(CUDA_ERROR_INVALID_HANDLE, "the default stream");
    const CUresult result = c.context->drain(c.stream(handle));
    c.context->streams.erase(reinterpret_cast<Id>(handle));
    return result;
  });
}

CUresult cuStreamSynchronize(CUstream handle) {
  return call(__func__, kInContext | kWaits, [&](Call& c) {
    Stream& stream = c.stream(handle);
    if (c.failing) stream.queue.clear();
    return c.context->drain(stream);
  });
}

CUresult cuEventCreate(CUevent* handle, unsigned flags) {
  return call(__func__, kInContext, [&](Call& c) {
    const Id id = new_id();
    output(handle) = reinterpret_cast<CUevent>(id);
    c.context->events[id].timed = (flags & CU_EVENT_DISABLE_TIMING) == 0;
    return CUDA_SUCCESS;
  });
}

CUresult cuEventDestroy(CUevent handle) {
  return call(__func__, kInContext | kReleases, [&](Call& c) {
    look_up(c.context->events, handle, "event");
    c.context->events.erase(reinterpret_cast<Id>(handle));
    return CUDA_SUCCESS;
  });
}

CUresult cuEventRecord(CUevent handle, CUstream stream_handle) {
  return call(__func__, kInContext, [&](Call& c) {
    Event& event = look_up(c.context->events, handle, "event");
    Stream& stream = c.stream(stream_handle);
    const Id id = is_default(stream_handle) ? 0 : reinterpret_cast<Id>(stream_handle);
    event.mark = std::make_shared<Mark>(id, stream.number);
    stream.queue.push_back({"an event", {}, [mark = event.mark, context = c.context] {
                              mark->reached = context->busy;
                              return std::nullopt;
                            }});
    return CUDA_SUCCESS;
  });
}

CUresult cuStreamWaitEvent(CUstream stream_handle, CUevent handle, unsigned) {
  return call(__func__, kInContext, [&](Call& c) {
    Stream& stream = c.stream(stream_handle);
    const std::shared_ptr<Mark> mark = look_up(c.context->events, handle, "event").mark;
    if (mark == nullptr) return CUDA_SUCCESS;
    stream.queue.push_back({"a wait", {}, [mark, context = c.context] {
                              const auto other = context->streams.find(mark->stream);
                              if (other != context->streams.end())
                                context->drain(other->second, mark.get());
                              return std::nullopt;
                            }});
    return CUDA_SUCCESS;
  });
}

CUresult cuEventSynchronize(CUevent handle) {
  return call(__func__, kInContext | kWaits, [&](Call& c) {
    const Mark* mark = look_up(c.context->events, handle, "event").mark.get();
    if (mark == nullptr) return CUDA_SUCCESS;
    c.note("stream", mark->stream_number);
    const auto stream = c.context->streams.find(mark->stream);
    if (stream == c.context->streams.end()) return CUDA_SUCCESS;
    if (c.failing) stream->second.queue.clear();
    return c.context->drain(stream->second, mark);
  });
}

// CUDA 13 renames this function, and one library serves binaries built for either.
#undef cuEventElapsedTime
#pragma GCC visibility push(default)
extern "C" CUresult cuEventElapsedTime(float* milliseconds, CUevent start, CUevent end);
extern "C" CUresult cuEventElapsedTime_v2(float* milliseconds, CUevent start, CUevent end);
#pragma GCC visibility pop

CUresult cuEventElapsedTime(float* milliseconds, CUevent start, CUevent end) {
  return call(__func__, kInContext, [&](Call& c) {
    const auto reached = [&](CUevent handle) {
      const Event& event = look_up(c.context->events, handle, "event");
      if (!event.timed) throw Violation(CUDA_ERROR_INVALID_HANDLE, "the event has no timing");
      if (!event.mark) throw Violation(CUDA_ERROR_INVALID_HANDLE, "the event was never recorded");
      if (!event.mark->reached)
        throw Violation(CUDA_ERROR_NOT_READY, "nothing waited for the event");
      return *event.mark->reached;
    };
    const std::chrono::duration<float, std::milli> elapsed = reached(end) - reached(start);
    output(milliseconds) = elapsed.count();
    return CUDA_SUCCESS;
  });
}

CUresult cuEventElapsedTime_v2(float* milliseconds, CUevent start, CUevent end) {
  return cuEventElapsedTime(milliseconds, start, end);
}
