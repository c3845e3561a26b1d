#include "support/worker_pool.h"

#include <chrono>
#include <stdexcept>
#include <string>
#include <utility>

namespace hrisotfs
{

// It returns once every thread runs, so that no frame pays for a thread's start.
WorkerPool::WorkerPool(int workers) : unfinished_(workers - 1)
{
    try {
        for (int worker = 1; worker < workers; ++worker) {
            threads_.emplace_back(&WorkerPool::serve, this, worker);
        }
    } catch (const std::exception& fault) {
        // No destructor follows, and a thread that is never joined aborts the process.
        close();
        throw std::runtime_error("only " + std::to_string(threads_.size() + 1) + " of " +
                                 std::to_string(workers) + " threads could start (" + fault.what() +
                                 "); ask for fewer, or raise the limit on threads or memory");
    }
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return unfinished_ <= 0; });
}

WorkerPool::~WorkerPool() { close(); }

void WorkerPool::close()
{
    {
        const std::lock_guard lock(mutex_);
        closing_ = true;
    }
    changed_.notify_all();
    for (std::thread& thread : threads_) {
        thread.join();
    }
}

/// Waking a sleeping thread takes as long as decoding a block, so it polls for a moment first.
template <typename Condition>
void WorkerPool::await(std::unique_lock<std::mutex>& lock, Condition ready)
{
    lock.unlock();
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::microseconds(200);
    while (!ready() && std::chrono::steady_clock::now() < deadline) {
        std::this_thread::yield();
    }
    lock.lock();
    changed_.wait(lock, ready);
}

void WorkerPool::run(int first, int last, const Task& task)
{
    std::unique_lock lock(mutex_);
    task_ = &task;
    last_ = last;
    unfinished_ = last - first;
    waiting_ = last - first;
    changed_.notify_all();
    drain(0, lock);
    await(lock, [this] { return unfinished_ == 0; });
    if (failure_) {
        std::rethrow_exception(std::exchange(failure_, nullptr));
    }
}

void WorkerPool::drain(int worker, std::unique_lock<std::mutex>& lock)
{
    while (waiting_ > 0) {
        const int index = last_ - waiting_--;
        lock.unlock();
        std::exception_ptr failure;
        try {
            (*task_)(worker, index);
        } catch (...) {
            failure = std::current_exception();
        }
        lock.lock();
        if (failure) {
            failure_ = failure;
        }
        if (--unfinished_ == 0) {
            changed_.notify_all();
        }
    }
}

void WorkerPool::serve(int worker)
{
    std::unique_lock lock(mutex_);
    --unfinished_;
    changed_.notify_all();
    while (!closing_) {
        drain(worker, lock);
        await(lock, [this] { return waiting_ > 0 || closing_; });
    }
}

} // namespace hrisotfs
