//! Which media types are compressed when `include` does not say.

/// Subtypes of `application`, without `x-` or `vnd.`, that are packed already or are downloads,
/// for which a length and ranges matter more than size.
const LEFT_ALONE: &str = "\
    7z-compressed ace-compressed android.package-archive apache.parquet apple-diskimage \
    apple.numbers apple.pages appx appxbundle archive arj binary bzip bzip2 cbr chrome-extension \
    comicbook-rar compress compressed cpio deb debian-package debian.binary-package download \
    efi.img efi.iso executable font-woff force-download gtar gtar-compressed gzip iso9660-image \
    java-archive lz4 lzh-compressed lzip lzma microsoft.portable-executable mp4 ms-cab-compressed \
    ms-xpsdocument msdos-program msdownload msi msix msixbundle octet-stream ogg oxps pdf rar \
    rar-compressed redhat-package-manager rpm sqlite3 stuffit stuffitx tar ustar xpinstall xz zip \
    zip-compressed zstd";

/// The starts of more such subtypes. Office documents are archives. gRPC has compression of its
/// own, and its clients know no other.
const FAMILIES: [&str; 3] = ["oasis.opendocument.", "openxmlformats-officedocument.", "grpc"];

/// `media_type` is in lower case, without parameters.
pub(super) fn is_worth_compressing(media_type: &str) -> bool {
    match media_type.split_once('/').unwrap_or_default() {
        ("text", _) => true,
        ("image", "apng" | "avif" | "gif" | "heic" | "heif" | "jpeg" | "jxl" | "png" | "webp")
        | ("audio" | "video" | "binary", _)
        | ("font", "woff" | "woff2") => false,
        ("application", "json" | "javascript" | "xml") => true,
        ("application", format) => {
            let format = format.trim_start_matches("x-").trim_start_matches("vnd.");
            !(LEFT_ALONE.split(' ').any(|other| other == format)
                || FAMILIES.iter().any(|family| format.starts_with(family))
                || format.ends_with("+zip")
                || format.ends_with(".macroenabled.12"))
        }
        (_, format) => !format.ends_with("+zip"),
    }
}
