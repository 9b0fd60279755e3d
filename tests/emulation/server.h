// Serves launches over standard input and output. Each array gets a heap block of exactly its size, so that
// AddressSanitizer sees any overrun.
#include <cstring>
#include <utility>

typedef std::vector<std::vector<char>> Arguments;

template <class... Types>
static std::function<void(Arguments&)> served(void (*kernel)(Types...)) {
    return [kernel](Arguments& arguments) {
        [&]<size_t... Place>(std::index_sequence<Place...>) {
            run_grid([&] { kernel(*reinterpret_cast<Types*>(arguments[Place].data())...); });
        }(std::index_sequence_for<Types...>{});
    };
}

static int serve(const std::vector<std::function<void(Arguments&)>>& kernels) {
    struct {
        unsigned kernel, x, y, z, threads, shared, arguments, arrays, pointers;
    } head;
    while (std::fread(&head, sizeof head, 1, stdin) == 1) {
        Arguments arguments(head.arrays);
        for (auto& bytes : arguments) {
            unsigned size;
            if (std::fread(&size, sizeof size, 1, stdin) != 1) return 2;
            bytes.resize(size);
            if (std::fread(bytes.data(), 1, size, stdin) != size) return 2;
        }
        for (unsigned pointer = 0, places[4]; pointer < head.pointers; ++pointer) {
            if (std::fread(places, sizeof places, 1, stdin) != 1) return 2;
            const char* address = arguments[places[2]].data() + places[3];
            std::memcpy(arguments[places[0]].data() + places[1], &address, sizeof address);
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
