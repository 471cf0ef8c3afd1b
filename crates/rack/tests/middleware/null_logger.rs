use crate::support::*;

#[tokio::test]
async fn null_logger_silences_the_logger_but_not_the_error_stream() {
    async fn talkative(env: &mut Env) -> &'static str {
        env.logger().line("chat");
        env.errors().line("trouble");
        ""
    }
    assert_eq!(get(&MockRequest::new(talkative), "/", &[]).await.errors(), "chat\ntrouble\n");
    assert_eq!(get(&client(NullLogger::new(), talkative), "/", &[]).await.errors(), "trouble\n");
}
