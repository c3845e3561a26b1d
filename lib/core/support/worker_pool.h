// Runs numbered tasks on a fixed set of threads, the caller's among them.
#pragma once

#include <atomic>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace hrisotfs
{

class WorkerPool
{
public:
    using Task = std::function<void(int worker, int index)>;

    /// Throws std::runtime_error if a thread cannot start.
    explicit WorkerPool(int workers);
    ~WorkerPool();

    /// Calls `task` for each index in [first, last), and rethrows what one of them threw.
    void run(int first, int last, const Task& task);

private:
    void close();
    void serve(int worker);
    void drain(int worker, std::unique_lock<std::mutex>& lock);
    template <typename Condition>
    void await(std::unique_lock<std::mutex>& lock, Condition ready);

    std::mutex mutex_;
    std::condition_variable changed_;
    const Task* task_ = nullptr;
    std::atomic<int> waiting_{0}; ///< tasks not begun
    std::atomic<int> unfinished_{0};
    std::atomic<bool> closing_{false};
    int last_ = 0;
    std::exception_ptr failure_;
    std::vector<std::thread> threads_;
};

} // namespace hrisotfs
