// Serves launches over standard input and output. Each argument gets a heap block of exactly its size, so that
// AddressSanitizer sees any overrun.
#include <cstring>
#include <type_traits>
#include <utility>

typedef std::vector<std::vector<char>> Arguments;

template <class Type>
static Type argument(std::vector<char>& bytes) {
    if constexpr (std::is_pointer_v<Type>)
        return reinterpret_cast<Type>(bytes.data());
    else
        return *reinterpret_cast<Type*>(bytes.data());
}

template <class... Types>
static std::function<void(Arguments&)> served(void (*kernel)(Types...)) {
    return [kernel](Arguments& arguments) {
        [&]<size_t... Place>(std::index_sequence<Place...>) {
            run_grid([&] { kernel(argument<Types>(arguments[Place])...); });
        }(std::index_sequence_for<Types...>{});
    };
}

static int serve(const std::vector<std::function<void(Arguments&)>>& kernels) {
    struct {
        unsigned kernel, x, y, z, threads, shared, arguments;
    } head;
    while (std::fread(&head, sizeof head, 1, stdin) == 1) {
        Arguments arguments(head.arguments);
        for (auto& bytes : arguments) {
            unsigned size;
            if (std::fread(&size, sizeof size, 1, stdin) != 1) return 2;
            bytes.resize(size);
            if (std::fread(bytes.data(), 1, size, stdin) != size) return 2;
        }
        std::vector<char> shared(head.shared, 0x5a);
        dynamic_shared = shared.data();
        gridDim = {head.x, head.y, head.z};
        blockDim = {head.threads, 1, 1};
        std::memset(turns, 0, sizeof turns);
        for (auto& tally : votes) tally = 0;
        kernels[head.kernel](arguments);
        for (auto& bytes : arguments) std::fwrite(bytes.data(), 1, bytes.size(), stdout);
        std::fflush(stdout);
    }
    return 0;
}
