#include "store/contents.hpp"

#include <fcntl.h>
#include <fstream>

#include "base/error.hpp"
#include "base/file_descriptor.hpp"
#include "base/log.hpp"
#include "base/text.hpp"
#include "session/packing.hpp"
#include "store/format.hpp"

namespace weft::store {
namespace {

namespace fs = std::filesystem;

constexpr std::array suffixes{"", "-wal"};

struct Header {
    std::uint32_t application_id = 0;
    std::uint32_t version = 0;
};

Header read_header(const fs::path& file) {
    constexpr std::size_t user_version_offset = 60;
    constexpr std::size_t application_id_offset = 68;
    std::string text(100, '\0');
    std::ifstream(file, std::ios::binary)
        .read(text.data(), static_cast<std::streamsize>(text.size()));
    return {ByteReader(as_octets(text).subspan(application_id_offset)).u32(),
            ByteReader(as_octets(text).subspan(user_version_offset)).u32()};
}

// Nothing is synced: what has been written survives the process, and a reboot ends the sessions
// anyway. Small checkpoints keep any one commit short.
Database connect(const fs::path& file) {
    Database database(file);
    database.execute(
        "PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL;"
        "PRAGMA wal_autocheckpoint = 64; PRAGMA journal_size_limit = 4194304");
    return database;
}

Database create(const fs::path& file) {
    remove_database(file);
    const FileDescriptor made(
        checked(open(file.c_str(), O_CREAT | O_WRONLY | O_CLOEXEC, 0600), "cannot create it"));
    Database database = connect(file);
    database.execute(
        fmt::format("BEGIN; {} PRAGMA application_id = {}; PRAGMA user_version = {}; COMMIT;"
                    "PRAGMA wal_checkpoint",
                    schema, application_id, format_version));
    return database;
}

void read_node(const Database& database, const char* name,
               const std::function<void(ByteView)>& read) {
    database.prepare(fmt::format("SELECT 0, value FROM node WHERE name = '{}'", name))
        .for_each([&](std::int64_t, ByteView value) { read(value); });
}

void read_sessions(const Database& database, std::vector<PackedSession>& sessions) {
    sessions.reserve(database.prepare("SELECT count(*) FROM sessions").number());
    database.prepare("SELECT id, value FROM sessions ORDER BY id")
        .for_each([&](std::uint64_t serial, ByteView value) {
            sessions.push_back({serial, Bytes(value.begin(), value.end())});
        });
    auto session = sessions.begin();
    database.prepare("SELECT id, value FROM usage ORDER BY id")
        .for_each([&](std::uint64_t serial, ByteView value) {
            if (session == sessions.end() || session->serial != serial) {
                throw Damaged("a session lacks its rules or its usage");
            }
            (session++)->usage.assign(value.begin(), value.end());
        });
    if (session != sessions.end()) {
        throw Damaged("a session lacks its usage");
    }
    database.prepare("SELECT id, value FROM amendments ORDER BY id")
        .for_each([&](std::uint64_t id, ByteView value) {
            session = std::ranges::lower_bound(sessions, id >> amendment_bits, {},
                                               &PackedSession::serial);
            if (session == sessions.end() ||
                id != (session->serial << amendment_bits) + session->amendments.size()) {
                throw Damaged("an amendment lacks what it amends");
            }
            session->amendments.emplace_back(value.begin(), value.end());
        });
}

void read_messages(const Database& database, Contents& contents) {
    database.prepare("SELECT id, value FROM responses ORDER BY id")
        .for_each([&](std::int64_t time, ByteView value) {
            std::vector<Response> responses;
            ArchiveReader{value}(responses);
            for (Response& response : responses) {
                contents.responses.emplace_back(Clock::time_point(Clock::duration(time)),
                                                std::move(response));
            }
        });
    database.prepare("SELECT id, value FROM requests").for_each([&](std::int64_t, ByteView value) {
        ArchiveReader{value}(contents.requests.emplace_back());
    });
    std::ranges::sort(contents.requests, {}, &Request::made);
}

// Nothing if the file is from before a reboot.
std::optional<Database> read(const fs::path& file, Contents& contents) {
    const Header header = read_header(file);
    if (header.application_id != application_id || header.version != format_version) {
        throw Damaged("its header is not Weft's");
    }
    Database database = connect(file);
    read_node(database, "identity",
              [&](ByteView value) { ArchiveReader{value}(contents.identity.emplace()); });
    if (contents.identity && contents.identity->boot_id != current_boot_id()) {
        return std::nullopt;
    }
    read_node(database, "associations",
              [&](ByteView value) { ArchiveReader{value}(contents.associations); });
    read_node(database, "pfds",
              [&](ByteView value) { contents.pfds = session::unpack_applications(value); });
    read_sessions(database, contents.sessions);
    read_messages(database, contents);
    if (!contents.identity && !contents.sessions.empty()) {
        throw Damaged("it lacks its Recovery Time Stamp");
    }
    return database;
}

void set_aside(const fs::path& file, const std::string& why) {
    const fs::path aside = file.string() + ".old";
    remove_database(aside);
    for (const char* suffix : suffixes) {
        if (fs::exists(file.string() + suffix)) {
            fs::rename(file.string() + suffix, aside.string() + suffix);
        }
    }
    log::warning("the store {}; it is set aside as {}, and the SMFs must restore their sessions",
                 why, printable(aside.string()));
}

} // namespace

std::string current_boot_id() {
    std::string id;
    if (!(std::ifstream("/proc/sys/kernel/random/boot_id") >> id)) {
        fail("cannot read /proc/sys/kernel/random/boot_id; mount /proc");
    }
    return id;
}

void check_version(const fs::path& file) {
    if (const Header header = read_header(file);
        header.application_id == application_id && header.version > format_version) {
        fail("{} has format {}, from a newer release than this one, which knows {}; run that "
             "release, or its 'weftd --detach' first",
             printable(file.string()), header.version, format_version);
    }
}

Database open_database(const fs::path& file, Contents& contents) {
    check_version(file);
    try {
        try {
            if (!fs::exists(file)) {
                return create(file);
            }
            if (auto database = read(file, contents)) {
                return std::move(*database);
            }
            set_aside(file, "is from before a reboot");
        } catch (const Damaged& damage) {
            set_aside(file, fmt::format("is damaged ({})", printable(damage.what())));
        } catch (const Truncated&) {
            set_aside(file, "is damaged (a record is cut short)");
        }
        contents = {};
        return create(file);
    } catch (const std::runtime_error& error) {
        fail("cannot use the store {}: {}; make room, or choose another --state-dir",
             printable(file.string()), error.what());
    }
}

void remove_database(const fs::path& file) {
    for (const char* suffix : suffixes) {
        fs::remove(file.string() + suffix);
    }
}

} // namespace weft::store
