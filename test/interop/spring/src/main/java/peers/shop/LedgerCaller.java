package peers.shop;

import java.util.List;
import java.util.Map;
import org.springframework.web.bind.annotation.CookieValue;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.RequestBody;
import org.springframework.web.bind.annotation.RequestParam;
import org.springframework.web.bind.annotation.RestController;
import org.springframework.web.client.HttpClientErrorException;
import org.springframework.web.client.RestClient;
import org.springframework.web.client.RestClientException;
import org.springframework.web.client.support.RestClientAdapter;
import org.springframework.web.service.annotation.GetExchange;
import org.springframework.web.service.annotation.PostExchange;
import org.springframework.web.service.invoker.HttpServiceProxyFactory;

/** Calls a Nest controller through a Spring HTTP interface, and answers with what it got. */
@RestController
public class LedgerCaller {
  public record Entry(Long id, String note) {}

  public interface Ledger {
    @GetExchange("/lists/{ids}/{names}")
    List<Object> lists(
        @PathVariable List<Long> ids,
        @PathVariable List<String> names,
        @CookieValue List<Integer> a,
        @RequestParam List<String> q);

    @PostExchange(url = "/entries", contentType = "application/json")
    Entry add(@RequestBody Entry entry);

    @GetExchange(url = "/entries", accept = "application/json")
    List<Entry> entries();

    @GetExchange("/entries")
    List<Entry> entriesOfAnyType();

    @GetExchange("/entries/{id}")
    Entry find(@PathVariable long id);

    @GetExchange(url = "/report", accept = "text/csv")
    String csv();

    @GetExchange(url = "/report", accept = "application/json")
    Map<String, Integer> report();
  }

  @GetMapping(path = "/call/{name}", produces = "application/json")
  Map<String, Object> call(@PathVariable String name, @RequestParam int port) {
    RestClient client = RestClient.create("http://127.0.0.1:" + port);
    Ledger ledger =
        HttpServiceProxyFactory.builderFor(RestClientAdapter.create(client))
            .build()
            .createClient(Ledger.class);
    try {
      return Map.of("result", call(ledger, name));
    } catch (HttpClientErrorException error) {
      return Map.of("status", error.getStatusCode().value());
    } catch (RestClientException error) {
      return Map.of("error", error.getMessage());
    }
  }

  private static Object call(Ledger ledger, String name) {
    return switch (name) {
      case "lists" ->
          ledger.lists(List.of(1L, 2L, 3L), List.of("a", "b"), List.of(4, 5), List.of("x y", "z"));
      case "add" -> ledger.add(new Entry(Long.MAX_VALUE - 1, "Grüße"));
      case "entries" -> ledger.entries();
      case "entriesOfAnyType" -> ledger.entriesOfAnyType();
      case "find" -> ledger.find(1);
      case "csv" -> ledger.csv();
      default -> ledger.report();
    };
  }
}
