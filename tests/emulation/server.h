// Runs launches: called in a library, or served over standard input and output. There each array gets a heap block of
// exactly its size, so that AddressSanitizer sees any overrun.
#include <cstring>
#include <utility>

typedef std::function<void(char**)> Kernel;

template <class... Types>
static Kernel served(void (*kernel)(Types...)) {
    return [kernel](char** arguments) {
        [&]<size_t... Place>(std::index_sequence<Place...>) {
            run_grid([&] { kernel(*reinterpret_cast<Types*>(arguments[Place])...); });
        }(std::index_sequence_for<Types...>{});
    };
}

struct Head {
    unsigned kernel, x, y, z, threads, shared, arrays, pointers;
};

extern const std::vector<Kernel> kernels;

// The first arrays are the arguments. A pointer is four numbers: the array and offset where it is kept, and where it leads.
extern "C" void launch(const Head* head, char** arrays, const unsigned* pointers) {
    std::vector<long long> device_addresses(head->pointers);
    for (unsigned each = 0; each < head->pointers; ++each) {
        const unsigned* places = pointers + 4 * each;
        const char* address = arrays[places[2]] + places[3];
        std::memcpy(&device_addresses[each], arrays[places[0]] + places[1], sizeof address);
        std::memcpy(arrays[places[0]] + places[1], &address, sizeof address);
    }
    std::vector<char> shared(head->shared, 0x5a);
    dynamic_shared = shared.data();
    gridDim = {head->x, head->y, head->z};
    blockDim = {head->threads, 1, 1};
    std::memset(turns, 0, sizeof turns);
    for (auto& tally : votes) tally = 0;
    kernels[head->kernel](arrays);
    for (unsigned each = 0; each < head->pointers; ++each)
        std::memcpy(arrays[pointers[4 * each]] + pointers[4 * each + 1], &device_addresses[each], sizeof(char*));
}

int main() {
    for (Head head; std::fread(&head, sizeof head, 1, stdin) == 1;) {
        std::vector<std::vector<char>> arrays(head.arrays);
        std::vector<char*> starts;
        for (auto& bytes : arrays) {
            unsigned size;
            if (std::fread(&size, sizeof size, 1, stdin) != 1) return 2;
            bytes.resize(size);
            if (std::fread(bytes.data(), 1, size, stdin) != size) return 2;
            starts.push_back(bytes.data());
        }
        std::vector<unsigned> pointers(4 * head.pointers);
        if (std::fread(pointers.data(), 16, head.pointers, stdin) != head.pointers) return 2;
        launch(&head, starts.data(), pointers.data());
        for (auto& bytes : arrays) std::fwrite(bytes.data(), 1, bytes.size(), stdout);
        std::fflush(stdout);
    }
}
