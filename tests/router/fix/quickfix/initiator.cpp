// A QuickFIX initiator that a test drives through its standard streams. The session layer is
// QuickFIX's own: this file only passes messages on.
//
// In, a line each:  a message's type and fields, as "D 11=a 55=Si-3.26".
// Out, a line each: "logon", "logout", "app MESSAGE" for what reaches the application, and
//                   "sent MESSAGE" for each session message that QuickFIX sends.

#include <quickfix/Application.h>
#include <quickfix/FileStore.h>
#include <quickfix/Session.h>
#include <quickfix/SessionSettings.h>
#include <quickfix/SocketInitiator.h>

#include <cstdlib>
#include <iostream>
#include <mutex>
#include <sstream>

class Relay : public FIX::NullApplication {
    void onLogon(const FIX::SessionID&) override { say("logon"); }
    void onLogout(const FIX::SessionID&) override { say("logout"); }
    void toAdmin(FIX::Message& message, const FIX::SessionID&) override {
        say("sent " + message.toString());
    }
    void fromApp(const FIX::Message& message, const FIX::SessionID&) noexcept override {
        say("app " + message.toString());
    }
    void say(const std::string& line) {
        std::lock_guard<std::mutex> guard(output);
        std::cout << line << std::endl;
    }
    std::mutex output;
};

int main(int, char** arguments) {
    FIX::SessionSettings settings(arguments[1]);
    Relay relay;
    FIX::FileStoreFactory store(settings);
    FIX::SocketInitiator initiator(relay, store, settings);
    FIX::Session* session = FIX::Session::lookupSession(*settings.getSessions().begin());
    std::cin.tie(nullptr);
    initiator.start();
    for (std::string line, word; std::getline(std::cin, line);) {
        std::istringstream words(line);
        words >> word;
        FIX::Message message;
        message.getHeader().setField(FIX::MsgType(word));
        message.setField(FIX::TransactTime());
        while (words >> word) {
            message.setField(std::stoi(word), word.substr(word.find('=') + 1));
        }
        session->send(message);
    }
    std::_Exit(0);
}
