// The system calls of the SG_IO transport. Each runs on a thread of its own and reports to a callback.
//
// libuv's pool is no use here: it has four threads, so four hung disks would stall every other one,
// and Node waits for it at exit.

#include <fcntl.h>
#include <napi.h>
#include <pthread.h>
#include <scsi/sg.h>
#include <signal.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <cerrno>
#include <memory>
#include <string>
#include <vector>

// glibc's copy of sg.h predates this flag of Linux 3.19.
#ifndef SG_SCSI_RESET_NO_ESCALATE
#define SG_SCSI_RESET_NO_ESCALATE 0x100
#endif

namespace {

constexpr size_t kMaxCdbBytes = 16;
constexpr size_t kMaxDataBytes = 1 << 20;
constexpr size_t kSenseBytes = 252;
constexpr size_t kStackBytes = 256 << 10;

// A call owns copies of all its data, so that it can outlive the JavaScript that gave up on it.
struct Call {
  virtual ~Call() = default;
  virtual int Run() = 0;  // Returns -1 and sets errno on failure.
  virtual Napi::Value Result(Napi::Env env) { return Napi::Number::New(env, returned); }

  Napi::ThreadSafeFunction callback;
  int returned = -1;
  int error = 0;
};

struct OpenCall : Call {
  // Closing a writable descriptor makes udev probe the disk again. SG_IO does not need one.
  int Run() override { return open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC | O_NOCTTY); }

  std::string path;
};

struct ResetCall : Call {
  int Run() override {
    int what = SG_SCSI_RESET_DEVICE | SG_SCSI_RESET_NO_ESCALATE;
    return ioctl(fd, SG_SCSI_RESET, &what);
  }

  int fd = -1;
};

struct CommandCall : Call {
  int Run() override {
    io.interface_id = 'S';
    io.cmdp = cdb.data();
    io.cmd_len = cdb.size();
    io.dxferp = data.data();
    io.dxfer_len = data.size();
    io.dxfer_direction = data.empty() ? SG_DXFER_NONE : writes ? SG_DXFER_TO_DEV : SG_DXFER_FROM_DEV;
    io.sbp = sense.data();
    io.mx_sb_len = sense.size();
    return ioctl(fd, SG_IO, &io);
  }

  Napi::Value Result(Napi::Env env) override {
    auto result = Napi::Object::New(env);
    result["status"] = io.status;
    result["hostStatus"] = io.host_status;
    result["driverStatus"] = io.driver_status;
    result["residual"] = io.resid;
    result["data"] = Napi::Buffer<uint8_t>::Copy(env, data.data(), writes ? 0 : data.size());
    result["sense"] = Napi::Buffer<uint8_t>::Copy(env, sense.data(), std::min<size_t>(io.sb_len_wr, sense.size()));
    return result;
  }

  int fd = -1;
  bool writes = false;
  std::vector<uint8_t> cdb, data, sense = std::vector<uint8_t>(kSenseBytes);
  sg_io_hdr_t io{};
};

void Deliver(Call* call) {
  auto callback = call->callback;
  auto status = callback.NonBlockingCall(call, [](Napi::Env env, Napi::Function done, Call* finished) {
    std::unique_ptr<Call> owned(finished);
    done.Call({Napi::Number::New(env, owned->error), owned->error ? env.Undefined() : owned->Result(env)});
  });
  if (status == napi_ok) callback.Release();
  else delete call;
}

void* Work(void* argument) {
  auto* call = static_cast<Call*>(argument);
  call->returned = call->Run();
  call->error = call->returned < 0 ? errno : 0;
  Deliver(call);
  return nullptr;
}

Napi::Value Start(std::unique_ptr<Call> owned, Napi::Function done) {
  Call* call = owned.release();
  call->callback = Napi::ThreadSafeFunction::New(done.Env(), done, "sgio", 0, 1);
  call->callback.Unref(done.Env());  // The caller's deadline keeps the process alive, not a hung disk.

  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  pthread_attr_setstacksize(&attributes, kStackBytes);

  // A signal handled on the thread would restart the ioctl, and so send the command a second time.
  // No mask helps against a stop of the whole process, after which an sg node restarts it too.
  sigset_t all, previous;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &previous);
  pthread_t thread;
  const int error = pthread_create(&thread, &attributes, Work, call);
  pthread_sigmask(SIG_SETMASK, &previous, nullptr);
  pthread_attr_destroy(&attributes);

  if (error != 0) {
    call->error = error;
    Deliver(call);
  }
  return done.Env().Undefined();
}

Napi::Value Misused(const Napi::CallbackInfo& info, const char* usage) {
  Napi::TypeError::New(info.Env(), usage).ThrowAsJavaScriptException();
  return info.Env().Undefined();
}

std::vector<uint8_t> BytesOf(Napi::Value value) {
  auto buffer = value.As<Napi::Buffer<uint8_t>>();
  return {buffer.Data(), buffer.Data() + buffer.Length()};
}

Napi::Value Open(const Napi::CallbackInfo& info) {
  if (!info[0].IsString() || !info[1].IsFunction()) return Misused(info, "open(path, callback)");
  auto call = std::make_unique<OpenCall>();
  call->path = info[0].As<Napi::String>();
  return Start(std::move(call), info[1].As<Napi::Function>());
}

Napi::Value Reset(const Napi::CallbackInfo& info) {
  if (!info[0].IsNumber() || !info[1].IsFunction()) return Misused(info, "reset(fd, callback)");
  auto call = std::make_unique<ResetCall>();
  call->fd = info[0].As<Napi::Number>();
  return Start(std::move(call), info[1].As<Napi::Function>());
}

Napi::Value Execute(const Napi::CallbackInfo& info) {
  const char* usage = "execute(fd, cdb, dataOut, dataInLength, milliseconds, callback)";
  if (!info[0].IsNumber() || !info[1].IsBuffer() || !info[2].IsBuffer() || !info[3].IsNumber() ||
      !info[4].IsNumber() || !info[5].IsFunction()) {
    return Misused(info, usage);
  }
  auto call = std::make_unique<CommandCall>();
  call->fd = info[0].As<Napi::Number>();
  call->cdb = BytesOf(info[1]);
  call->data = BytesOf(info[2]);
  call->writes = !call->data.empty();
  call->io.timeout = info[4].As<Napi::Number>();
  const size_t length = call->writes ? call->data.size() : info[3].As<Napi::Number>().Uint32Value();
  if (call->cdb.empty() || call->cdb.size() > kMaxCdbBytes || length > kMaxDataBytes) return Misused(info, usage);
  call->data.resize(length);
  return Start(std::move(call), info[5].As<Napi::Function>());
}

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  exports["open"] = Napi::Function::New(env, Open);
  exports["execute"] = Napi::Function::New(env, Execute);
  exports["reset"] = Napi::Function::New(env, Reset);
  return exports;
}

}  // namespace

NODE_API_MODULE(sgio, Init)
